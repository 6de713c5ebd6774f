"""Reading a small YAML file of settings."""

from pathlib import Path
from typing import Any

import yaml

from hierwd_hpc.support.errors import InputError


class _Loader(yaml.SafeLoader):
    """YAML lets a repeated key replace the first in silence. This refuses it."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        names = [key.value for key, _ in node.value]
        for place, (key, _) in enumerate(node.value):
            if key.value in names[:place]:
                raise InputError(f"{key.value} is given twice (line {key.start_mark.line + 1}): keep one")
        return super().construct_mapping(node, deep)


def read_yaml(path: Path, what: str) -> Any:
    """An error says `what` the file was to hold, and leaves its path to the caller."""
    try:
        return yaml.load(path.read_bytes(), _Loader)
    except OSError as error:
        raise InputError(f"cannot read {what} ({error.strerror}): check the path") from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"this is not valid YAML ({' '.join(str(error).split())})") from None
