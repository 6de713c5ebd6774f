"""Stand-ins for a queue's commands. What they print is what SLURM 22.05, OpenPBS 23.06 or NCAR's qstat-cache does."""

import os
import shutil
from pathlib import Path

COMMANDS = ("sbatch", "squeue", "scancel", "qsub", "qstat", "qdel", "qselect")
REAL = 'exec "$real" "$@"'


def fail(message, status=1):
    return f'echo "{message}" >&2; exit {status}'


TIMED_OUT = fail("sbatch: error: Batch job submission failed: Socket timed out on send/recv operation")
SLURM_DOWN = fail("error: Unable to contact slurm controller (connect failure)")
PBS_DOWN = fail("Connection refused\ncannot connect to server head (errno=15010)")
SUBMIT_LIMIT = fail(
    "sbatch: error: QOSMaxSubmitJobPerUserLimit\nsbatch: error: Batch job submission failed: "
    "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"
)
NOT_CACHED_YET = 'for id; do echo "qstat: Unknown Job Id $id"; done; exit 153'


def qstat_table(**states):
    """Of jobs given as `_7="R"`."""
    rows = [f"{name[1:]}.a-long-serve* hierwd-worker    me      0 {state} workq   " for name, state in states.items()]
    return "echo '{}'".format("\n".join(["Job id  Name  User  Time Use S Queue", "---- ---- ---- ---- - ----", *rows]))


class StandIns:
    """Puts a folder first on PATH. A command gives its answers in turn, and then keeps giving the last."""

    def __init__(self, folder, monkeypatch):
        self._folder, self._path = Path(folder), os.environ["PATH"]
        self._folder.mkdir()
        monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)

    def answer(self, **commands):
        """Each answer is a line of shell, in which `$n` counts the calls. `REAL` passes the call on."""
        for name, answers in commands.items():
            *first, last = [answers] if isinstance(answers, str) else answers
            cases = "".join(f"{number}) {answer} ;;\n" for number, answer in enumerate(first, 1))
            calls, new = self._folder / f"{name}.calls", self._folder / "new"
            new.write_text(
                f'#!/bin/sh\nreal={shutil.which(name, path=self._path)}\necho "$@" >> {calls}\n'
                f"n=$(wc -l < {calls})\ncase $((n)) in\n{cases}*) {last} ;;\nesac\n"
            )
            new.chmod(0o755)
            new.replace(self._folder / name)

    def calls(self, name):
        path = self._folder / f"{name}.calls"
        return path.read_text().splitlines() if path.exists() else []
