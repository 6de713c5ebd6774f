"""Running one of BASE-9's programs so that it cannot outlive its time limit, or us."""

import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from hierwd_hpc.stars.fitter import ChainError

# Leads the program's process group, and ends the group when its input closes. That happens even if this
# process is killed, as a Dask worker is when a run is interrupted.
_GUARD = "import os, signal; os.read(0, 1); os.killpg(0, signal.SIGKILL)"


def run_program(command: Sequence[str], folder: Path, timeout: float) -> None:
    """Run `command` in `folder`, with no shell. What it prints goes to a log there, named after it."""
    name = Path(command[0]).name
    with (
        (folder / f"{name}.log").open("wb") as log,
        subprocess.Popen([sys.executable, "-IS", "-c", _GUARD], stdin=subprocess.PIPE, process_group=0) as guard,
    ):
        try:
            status = subprocess.run(
                command,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                process_group=guard.pid,
                timeout=timeout,
                check=False,
            ).returncode
        except subprocess.TimeoutExpired:
            raise ChainError(f"{name} was stopped after {timeout:g} s") from None
    if status:
        how = f"crashed ({signal.strsignal(-status)})" if status < 0 else f"exited with status {status}"
        raise ChainError(f"{name} {how}{_last_words(folder / f'{name}.log')}")


def _last_words(log: Path) -> str:
    lines = log.read_bytes()[-2000:].decode(errors="replace").splitlines()
    said = [line.strip() for line in lines if line.strip() and "exiting" not in line.lower()]
    return f": {said[-1]}" if said else ""
