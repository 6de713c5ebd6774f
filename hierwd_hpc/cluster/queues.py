"""What differs between SLURM and PBS beyond what dask-jobqueue knows: job states and walltimes."""

import math
import re
import subprocess
from collections.abc import Sequence

from hierwd_hpc.cluster.fleet import RUNNING
from hierwd_hpc.support.errors import InputError

_SLURM_WAITING = ("PENDING", "CONFIGURING", "REQUEUE", "RESV_DEL_HOLD", "SUSPENDED", "STOPPED")
_PBS_STATES = {"R": RUNNING, "Q": "queued", "H": "held", "W": "waiting", "T": "in transit", "S": "suspended"}
_PBS_ANSWERED = (0, 35, 153)  # qstat's exit status: found, finished, unknown job


def ask(command: Sequence[str]) -> subprocess.CompletedProcess[str] | None:
    """Run one of the queue's commands, out of the reach of Ctrl-C. None if it is missing or hangs."""
    try:
        return subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=60,
            start_new_session=True,
        )
    except (OSError, subprocess.TimeoutExpired):
        return None


def slurm_states(ids: Sequence[str]) -> dict[str, str] | None:
    reply = ask(["squeue", "--noheader", "--states=all", "--format=%i|%T|%r", f"--jobs={','.join(ids)}"])
    if reply is None or (reply.returncode and "Invalid job id" not in reply.stderr):
        return None
    states = {}
    for id_, state, reason in re.findall(r"^(\d+)\|(\w+)\|(.*)$", reply.stdout, re.MULTILINE):
        if state == "RUNNING":
            states[id_] = RUNNING
        elif state.startswith(_SLURM_WAITING):
            states[id_] = state.lower() + ("" if reason == "None" else f" ({reason})")
    return states


def pbs_states(ids: Sequence[str]) -> dict[str, str] | None:
    """Reads qstat's table of id, name, user, time, state and queue, which PBS Pro and Torque share."""
    reply = ask(["qstat", *ids])
    if reply is None:
        return None
    rows = re.findall(r"^(\d+)\S*\s.*\s([A-Z])\s+\S+\s*$", reply.stdout, re.MULTILINE)
    if reply.returncode not in _PBS_ANSWERED and not rows:
        return None
    return {id_: _PBS_STATES.get(state, "waiting") for id_, state in rows if state not in "CEFX"}


def walltime_seconds(kind: str, walltime: object) -> float:
    """A walltime as the queue reads it: `30` is minutes to SLURM and seconds to PBS."""
    text = str(walltime).strip()
    if text.upper() in ("NONE", "INFINITE", "UNLIMITED"):
        return math.inf
    match = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", text)
    if not match or (match[1] and kind == "pbs"):
        raise InputError(f"walltime must be hours:minutes:seconds, such as 01:30:00, not {walltime!r}")
    fields = [int(field) for field in match[2].split(":")]
    if match[1]:
        units = [3600, 60, 1][: len(fields)]
    elif kind == "slurm" and len(fields) == 1:
        units = [60]
    else:
        units = [3600, 60, 1][-len(fields) :]
    seconds = 86400 * int(match[1] or 0) + sum(n * unit for n, unit in zip(fields, units, strict=True))
    return seconds or math.inf


def retirement_age(walltime: float) -> float:
    """When a worker takes its last block: a tenth of the walltime early, and from 1 to 15 minutes early."""
    return max(walltime - min(max(walltime / 10, 60), 900), walltime / 2)
