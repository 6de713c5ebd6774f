"""SLURM's and PBS's commands: submitting, listing and cancelling jobs.

A job's id keeps its cluster or server, as in `7;other` and `7.head@head`. The bare number may be another job of the
user's, elsewhere.
"""

import getpass
import os
import re
import shlex
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, NamedTuple

from hierwd_hpc.cluster.launcher import ENDED, RUNNING, UNLISTED, Phase, Refused, State

ANSWER_SECONDS = 120.0

_NO_ANSWER = re.compile(
    r"timed out|did not answer|unable to contact|zero bytes|communication .*failure|standby mode|transport endpoint"
    r"|unexpected message|protocol (authentication )?(error|failure)|cannot connect|no server to connect|end of file"
    r"|connection (refused|reset)|no free connections|shutting down|problem talking to the database",
    re.IGNORECASE,
)
_NO_ROOM = re.compile(
    r"(max|grp)submit|try again|temporarily|queue full|submissions disabled|would exceed|maximum number of jobs",
    re.IGNORECASE,
)


class Unanswered(Refused):
    """The queue is down or slow. It may have done what it was asked all the same."""

    def __init__(self, message: str, *, passing: bool = True) -> None:
        super().__init__(message, passing=passing)


class _Reply(NamedTuple):
    status: int | None  # None if there is no such program
    out: str
    err: str

    @property
    def words(self) -> str:
        return " ".join(f"{self.out} {self.err}".split())[-500:] or "it gave no reason"

    @property
    def unanswered(self) -> bool:
        return bool(_NO_ANSWER.search(self.err if self.status == 0 else self.words)) and "Unknown Host" not in self.err


@dataclass(frozen=True)
class Queue(ABC):
    """The queue to which a script with these `directives`, split into words, goes."""

    directives: Sequence[str]

    PREFIX: ClassVar[str]
    SUBMIT: ClassVar[str]
    HIDDEN: ClassVar[tuple[str, ...]] = ()  # the commands get no variable whose name begins so

    @staticmethod
    def of(kind: str, header: str) -> "Queue":
        """From the header of a job script."""
        queue = {"slurm": Slurm, "pbs": Pbs}[kind]
        lines = re.findall(rf"^{queue.PREFIX} (.*)$", header, re.MULTILINE)
        return queue([word for line in lines for word in shlex.split(line, comments=True)])

    def submit(self, script: Path) -> str:
        reply = self._ask(*self._submission(script))
        if id_ := self._id_in(reply.out):
            return id_
        if reply.status != 0:
            raise self._refusal(reply)
        if found := self.find(str(script)):
            return found[0]
        raise Unanswered(f"{self.SUBMIT} gave no job id, and no such job is listed: {reply.words}", passing=False)

    def rehearse(self, script: Path) -> bool:
        """Raise if the queue would refuse `script`. False if it has no way to say."""
        return False

    def remarks(self) -> list[str]:
        """What shapes the jobs besides their script."""
        return []

    @abstractmethod
    def states(self, ids: Sequence[str]) -> dict[str, State]:
        """See `Launcher.states`."""

    @abstractmethod
    def cancel(self, ids: Sequence[str]) -> list[str]:
        """Returns the jobs for which the queue did not answer."""

    @abstractmethod
    def find(self, script: str) -> list[str]:
        """The user's jobs that were submitted from a path that holds `script`. May raise `Unanswered`."""

    def _submission(self, script: Path) -> list[str]:
        return [self.SUBMIT, str(script)]

    @abstractmethod
    def _id_in(self, output: str) -> str | None:
        """A site's wrapper may print other lines, with other numbers."""

    def _refusal(self, reply: _Reply) -> Refused:
        if reply.status is None:
            return Refused(f"there is no {self.SUBMIT} here: run this on a node that can submit jobs")
        if reply.unanswered:
            return Unanswered(f"the queue is not answering ({reply.words})")
        if _NO_ROOM.search(reply.words):
            return Refused(f"the queue takes no more jobs for now ({reply.words})", passing=True)
        advice = "Check the cluster file; --dry-run shows the script"
        return Refused(f"{self.SUBMIT} rejected the job: {reply.words}. {advice}")

    def _directive(self, short: str, long: str = "") -> str | None:
        """The last value of an option, written as `-M x`, `-Mx`, `--clusters x` or `--clusters=x`."""
        flags = f"{short} ?" + (f"|{long}[= ]" if long else "")
        values = re.findall(rf"(?:^| )(?:{flags})(\S+)", " ".join(self.directives))
        return values[-1] if values else None

    def _ask(self, *command: str) -> _Reply:
        """Run one of the queue's commands, out of the reach of Ctrl-C."""
        try:
            reply = subprocess.run(
                command,
                env={name: value for name, value in os.environ.items() if not name.startswith(self.HIDDEN)},
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=ANSWER_SECONDS,
                start_new_session=True,
            )
        except FileNotFoundError:
            return _Reply(None, "", f"there is no {command[0]}")
        except subprocess.TimeoutExpired:
            return _Reply(1, "", f"{command[0]} did not answer in {ANSWER_SECONDS:g} s")
        except OSError as error:  # a login node at its limit of processes
            return _Reply(1, "", f"{command[0]} did not answer: {error.strerror}")
        return _Reply(reply.returncode, reply.stdout, reply.stderr)

    def _listing(self, *command: str) -> str:
        reply = self._ask(*command)
        if reply.unanswered:
            raise self._refusal(reply)
        return reply.out


class Slurm(Queue):
    PREFIX, SUBMIT = "#SBATCH", "sbatch"
    # The first two filter what is listed and cancelled. The rest would make an array of each job, wait for its end,
    # or leave it without the driver's environment.
    HIDDEN = ("SQUEUE_", "SCANCEL_", "SBATCH_ARRAY_INX", "SBATCH_WAIT", "SBATCH_EXPORT")
    # Any other state is live, so a new one is waited for.
    _FINAL = "BOOT_FAIL CANCELLED COMPLETED DEADLINE FAILED NODE_FAIL OUT_OF_MEMORY PREEMPTED TIMEOUT"
    _PHASES: ClassVar = dict.fromkeys(_FINAL.split(), Phase.ENDED) | {
        "RUNNING": Phase.RUNNING,
        "COMPLETING": Phase.ENDING,
    }

    def _submission(self, script: Path) -> list[str]:
        # SBATCH_* variables override a script's directives, and the command line overrides them.
        return ["sbatch", *self.directives, str(script)]

    def _id_in(self, output: str) -> str | None:
        found = re.findall(r"Submitted batch job (\d+)(?: on cluster (\S+))?", output)
        found = found or re.findall(r"^(\d+)(?:;(\S+))?\s*$", output, re.MULTILINE)  # --parsable
        return ";".join(filter(None, found[-1])) if found else None

    def rehearse(self, script: Path) -> bool:
        if (reply := self._ask("sbatch", "--test-only", *self.directives, str(script))).status != 0:
            raise self._refusal(reply)
        return True

    def remarks(self) -> list[str]:
        names = [name for name in sorted(os.environ) if re.match("SBATCH_|SLURM_CLUSTERS$", name)]
        settings = ", ".join(f"{name}={os.environ[name]}" for name in names if not name.startswith(self.HIDDEN))
        return [f"the environment sets {settings} for the jobs, where their script does not"] if settings else []

    def states(self, ids: Sequence[str]) -> dict[str, State]:
        states: dict[str, State] = {}
        for where, jobs in self._by_cluster(ids):
            listing = "--all", "--noheader", "--states=all", "--format=%i|%T|%r", f"--jobs={','.join(jobs)}"
            reply = self._ask("squeue", *where, *listing)
            if (reply.status == 0 and not reply.unanswered) or "Invalid job id" in reply.err:
                states |= dict.fromkeys(jobs.values(), UNLISTED)
            for number, state, reason in re.findall(r"^\s*(\d+)\|(\w+)\|(.*)$", reply.out, re.MULTILINE):
                phase = self._PHASES.get(state, Phase.WAITING)
                why = f" ({reason})" if phase is Phase.WAITING and reason != "None" else ""
                if number in jobs:
                    states[jobs[number]] = State(phase, state.lower().replace("_", " ") + why)
        return states

    def cancel(self, ids: Sequence[str]) -> list[str]:
        left: list[str] = []
        for where, jobs in self._by_cluster(ids):
            if self._ask("scancel", *where, *jobs).unanswered:
                left += jobs.values()
        return left

    def find(self, script: str) -> list[str]:
        clusters = self._directive("-M", "--clusters?") or os.getenv("SBATCH_CLUSTERS") or os.getenv("SLURM_CLUSTERS")
        where = [f"--clusters={clusters}"] if clusters else []
        found, suffix = [], f";{clusters}" if clusters else ""
        for line in self._listing("squeue", *where, "--all", f"--user={os.getuid()}", "--format=%i|%o").splitlines():
            if line.startswith("CLUSTER: "):
                suffix = f";{line.split()[1]}"
            elif script in line:
                found.append(line.partition("|")[0].strip() + suffix)
        return found

    @staticmethod
    def _by_cluster(ids: Sequence[str]) -> Iterator[tuple[list[str], dict[str, str]]]:
        """The option that chooses each cluster, and the ids of the jobs there by their numbers."""
        clusters: dict[str, dict[str, str]] = {}
        for id_ in ids:
            number, _, cluster = id_.partition(";")
            clusters.setdefault(cluster, {})[number] = id_
        for cluster, jobs in clusters.items():
            yield [f"--clusters={cluster}"] if cluster else [], jobs


class Pbs(Queue):
    """PBS Pro, OpenPBS and Torque."""

    PREFIX, SUBMIT = "#PBS", "qsub"
    _STATES: ClassVar = dict.fromkeys("CFX", ENDED) | {
        "R": RUNNING,
        "E": State(Phase.ENDING, "exiting"),
        "Q": State(Phase.WAITING, "queued"),
        "H": State(Phase.WAITING, "held"),
        "S": State(Phase.WAITING, "suspended"),
    }
    _ANSWERED = (0, 35, 153)  # qstat's exit status: found, finished, unknown job
    _ID = r"\d+(?:\.[\w.:-]+)?"

    @property
    def _at_server(self) -> str:
        return "".join((self._directive("-q") or "").partition("@")[1:])

    def _id_in(self, output: str) -> str | None:
        found = re.findall(rf"^({self._ID})\s*$", output, re.MULTILINE)
        return max(reversed(found), key=lambda id_: "." in id_) + self._at_server if found else None

    def states(self, ids: Sequence[str]) -> dict[str, State]:
        """qstat asks for one job after another, so it may answer for some only. Its table cuts the ids short."""
        reply = self._ask("qstat", *ids)
        complete = reply.status in self._ANSWERED and not reply.err.strip()
        states = dict.fromkeys(map(number_of, ids), UNLISTED) if complete else {}
        text = f"{reply.out}\n{reply.err}"
        states |= dict.fromkeys(re.findall(r"Unknown Job Id(?: Error)? (\d+)", text), UNLISTED)
        states |= dict.fromkeys(re.findall(r"qstat: (\d+)\S* Job has finished", text), ENDED)
        for number, state in re.findall(r"^(\d+)\S* .* ([A-Z]) +\S+ *$", reply.out, re.MULTILINE):
            states[number] = self._STATES.get(state, State(Phase.WAITING, f"in state {state}"))
        return {id_: states[number_of(id_)] for id_ in ids if number_of(id_) in states}

    def cancel(self, ids: Sequence[str]) -> list[str]:
        return list(ids) if ids and self._ask("qdel", *ids).unanswered else []

    def find(self, script: str) -> list[str]:
        server = self._at_server
        ids = self._listing("qselect", "-u", getpass.getuser(), *(["-q", server] if server else [])).split()
        details = self._listing("qstat", "-f", *(id_ + server for id_ in ids)) if ids else ""
        jobs = details.replace("\n\t", "").split("Job Id: ")[1:]  # long values are folded
        ours = re.compile(rf"^\s*submit_arg\w+ = .*{re.escape(script)}", re.MULTILINE | re.IGNORECASE)
        return [job.split()[0] + server for job in jobs if ours.search(job)]


def number_of(id_: str) -> str:
    """A job's id without its cluster or server."""
    return re.split(r"\D", id_)[0]
