"""`check-cluster`: whether a cluster offers what a run needs."""

import textwrap
from pathlib import Path
from typing import Any

from hierwd_hpc.cluster.check import FAILS, check
from hierwd_hpc.cluster.config import read_cluster
from hierwd_hpc.commands.arguments import CheckArguments
from hierwd_hpc.support.options import takes


class Checks(dict[str, Any]):
    """What `hierwd check-cluster --json` prints. As text it is that command's table."""

    def __str__(self) -> str:
        return "\n".join(
            textwrap.fill(
                f"{area.replace('_', ' '):15}{each['state']:11}{each['message']}",
                110,
                subsequent_indent=" " * 26,
                break_long_words=False,
                break_on_hyphens=False,
            )
            for area, each in self["checks"].items()
        )


@takes(CheckArguments)
def check_cluster(arguments: CheckArguments) -> Checks:
    """Run one small job on a cluster, and say what works and what to change.

    Returns `ready`, and under `checks` a `state` and a `message` for each of `submission`, `environment`, `network`,
    `shared_folder` and `locks`. A state is "works", "warning", "fails" or "not tried".
    """
    folder = Path(arguments.folder).expanduser().absolute()
    verdicts = check(read_cluster(arguments.cluster), folder, verbose=arguments.progress)
    return Checks(
        ready=all(each.state != FAILS for each in verdicts.values()),
        checks={area.value: each._asdict() for area, each in verdicts.items()},
    )
