"""The example cluster files and batch scripts."""

import os
from pathlib import Path

from hierwd_hpc.support.errors import InputError

_FOLDERS = ("cluster_configs", "jobs")


def _source() -> Path:
    """A wheel carries the templates inside the package; a checkout has them beside it."""
    package = Path(__file__).parents[1]
    return package / "templates" if (package / "templates").is_dir() else package.parent


def write_templates(folder: str | os.PathLike[str], *, overwrite: bool = False) -> list[Path]:
    """Copy `cluster_configs/` and `jobs/` into `folder`, and return the files' paths.

    If a file is there already with other content, nothing is written unless `overwrite` is set.
    """
    source = _source()
    contents = {
        Path(folder) / file.relative_to(source): file.read_bytes()
        for name in _FOLDERS
        for file in sorted((source / name).glob("[!.]*"))
        if file.is_file()
    }
    try:
        stale = [path for path, text in contents.items() if not path.exists() or path.read_bytes() != text]
        if not overwrite and (edited := [str(path) for path in stale if path.exists()]):
            raise InputError(f"would replace {', '.join(edited)}: choose another folder, or give --overwrite")
        for path in stale:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(contents[path])
    except OSError as error:
        raise InputError(
            f"cannot write {error.filename or folder} ({error.strerror}): choose another folder"
        ) from error
    return list(contents)
