"""A Dask cluster in SLURM or PBS jobs, through dask-jobqueue."""

import inspect
import math
import os
import shlex
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any
from unittest import mock

import dask
import psutil
from distributed import Security

from hierwd_hpc.cluster import queues, worker
from hierwd_hpc.cluster.fleet import Fleet, Rejected, end_of_log
from hierwd_hpc.cluster.keys import PrivateFolder, make_keys, security_in
from hierwd_hpc.cluster.kinds import Batch
from hierwd_hpc.cluster.progress import say
from hierwd_hpc.cluster.scheduler import LOG_LEVEL, SCHEDULER_CONFIG, Roll, Scheduler, scheduler_options
from hierwd_hpc.cluster.tasks import describe
from hierwd_hpc.support.errors import HierwdError, InputError

_CLUSTER_OPTIONS = {"scheduler_options", "shared_temp_directory", "silence_logs", "name"}
_SUBMIT_SECONDS = 120


@cache
def _cluster_class(kind: str) -> Any:
    # The import sets a Ctrl-C handler that exits with status 0, and so also fails off the main thread.
    with mock.patch("signal.signal"):
        import dask_jobqueue

    return {"slurm": dask_jobqueue.SLURMCluster, "pbs": dask_jobqueue.PBSCluster}[kind]


def option_names(kind: str) -> set[str]:
    """The options of dask-jobqueue that a cluster file can hold."""
    job = _cluster_class(kind).job_cls
    names = {name for cls in (job, job.__base__) for name in inspect.signature(cls).parameters}
    return (names - {"scheduler", "base_class_kwargs"}) | _CLUSTER_OPTIONS


def _option(config: Batch, name: str) -> Any:
    """An option from the cluster file, or else from the site's or the user's jobqueue.yaml."""
    section = config.options.get("config_name", config.kind)
    return config.options.get(name, dask.config.get(f"jobqueue.{section}.{name}", None))


def _folder(config: Batch, name: str) -> Path | None:
    value = _option(config, name)
    return Path(os.path.expandvars(str(value))).expanduser().absolute() if value else None


def _job_options(config: Batch, security: Security | None, logs: Path) -> dict[str, Any]:
    """The user's options for a job, with what makes its workers ours."""
    cores = _option(config, "cores")
    if cores is None or _option(config, "memory") is None:
        raise InputError("give each job's `cores` and `memory`, such as `cores: 8` and `memory: 16GB`")
    processes = _option(config, "processes") or cores
    if processes > cores or (processes > 1 and config.options.get("nanny") is False):
        raise InputError("processes must be at most cores, and 1 where nanny is false")
    if security and _option(config, "protocol") not in (None, "tls", "tls://"):
        raise InputError("a protocol other than tls needs `security: false`")

    walltime = queues.walltime_seconds(config.kind, _option(config, "walltime"))
    lifetime = config.lifetime or queues.retirement_age(walltime)
    if walltime <= lifetime < math.inf:
        raise InputError("lifetime must be shorter than walltime")
    retirement = ["--lifetime", f"{lifetime:.10g}s"] if lifetime < math.inf else []
    prologue = [
        f"cd {shlex.quote(str(Path.cwd()))}",  # PBS starts a job in the home directory
        *(_option(config, "job_script_prologue") or []),
        "export " + " ".join(f"{name}={value}" for name, value in worker.ONE_THREAD.items()),
    ]
    options = {"job_name": "hierwd-worker"} | config.options
    return {name: value for name, value in options.items() if name not in _CLUSTER_OPTIONS} | {
        "processes": processes,
        # With exec, the queue's signals reach the worker itself, and not only a shell that would leave it behind.
        "python": _option(config, "python") or f"exec {shlex.quote(sys.executable)}",
        "security": security,
        "protocol": "tls://" if security else _option(config, "protocol"),
        "log_directory": str(logs),
        "job_script_prologue": prologue,
        "worker_extra_args": [*worker.ARGUMENTS, *retirement, *(_option(config, "worker_extra_args") or [])],
    }


def job_script(config: Batch) -> str:
    """The script of a worker job, with stand-ins for the scheduler's address and the private folder."""
    job_class = _cluster_class(config.kind).job_cls
    private = (_folder(config, "shared_temp_directory") or Path.cwd()) / ".hierwd-keys-XXXXXXXX"
    security = security_in(private) if config.security else None
    with tempfile.TemporaryDirectory() as logs:  # a job makes its log folder, and a dry run must not
        options = _job_options(config, security, Path(logs))
        try:
            job = job_class(f"{options['protocol'] or 'tcp://'}SCHEDULER:PORT", name="hierwd0", **options)
        except (ValueError, TypeError, KeyError) as error:
            raise InputError(f"dask-jobqueue refuses these settings: {describe(error)}") from error
        return job.job_script().replace(logs, str(_folder(config, "log_directory") or private))


class Jobs:
    """Launches workers in the jobs that a dask-jobqueue cluster describes."""

    longest_poll = 30.0

    def __init__(self, kind: str, cluster: Any, private: PrivateFolder, logs: Path) -> None:
        self.noun = f"{kind.upper()} job"
        self.states = {"slurm": queues.slurm_states, "pbs": queues.pbs_states}[kind]
        self._cluster, self._private, self._logs = cluster, private, logs
        self._ids: set[str] = set()
        job = self._job("hierwd")
        self.slots_per_job = job.worker_processes * job.worker_process_threads

    def _job(self, name: str) -> Any:
        address = self._cluster.scheduler.contact_address or self._cluster.scheduler_address
        return self._cluster.job_cls(address, name=name, **self._cluster.new_spec["options"])

    def submit(self, name: str) -> str:
        job = self._job(name)
        command = job.submit_command
        try:
            self._cluster.sync(job.start, callback_timeout=_SUBMIT_SECONDS)
        except FileNotFoundError:
            raise Rejected(f"there is no {command} here: run this on a node that can submit jobs") from None
        except TimeoutError:
            raise Rejected(f"{command} did not answer in {_SUBMIT_SECONDS} s: is the queue up?") from None
        except (RuntimeError, ValueError) as error:
            output = str(error).rpartition("stdout:")[2].replace("stderr:", "")
            reason = " ".join(output.split()) or "it gave no reason"
            raise Rejected(
                f"{command} rejected the job: {reason}. Check the cluster file; --dry-run shows the script"
            ) from None
        self._ids.add(job.job_id)
        self._private.note_jobs(self._ids)
        return job.job_id

    def cancel(self, ids: Sequence[str]) -> None:
        if queues.ask([*shlex.split(self._cluster.job_cls.cancel_command), *ids]) is not None:
            self._ids -= set(ids)
            self._private.note_jobs(self._ids)

    def last_words(self, id_: str) -> str:
        patterns = f"*-{id_}.err", f"{id_}.*ER", f"*.e{id_}"  # SLURM, PBS Pro, Torque
        return end_of_log(file for pattern in patterns for file in self._logs.glob(pattern))


def _listening(config: Batch) -> dict[str, Any]:
    """The user's options for the scheduler, with the interface on which it listens."""
    options = dict(_option(config, "scheduler_options") or {})
    if config.scheduler_interface:
        options["interface"] = config.scheduler_interface
    interface = options.get("interface", None if "host" in options else _option(config, "interface"))
    if interface and interface not in (known := psutil.net_if_addrs()):
        raise InputError(
            f"this node has no network interface {interface!r}: "
            f"set scheduler_interface in the cluster file to one of {', '.join(known)}"
        )
    return options


def _private_folder(config: Batch) -> PrivateFolder:
    parent = _folder(config, "shared_temp_directory") or Path.cwd()
    advice = "set shared_temp_directory in the cluster file to a folder that the jobs can read too"
    if shlex.quote(str(parent)) != str(parent):  # dask-jobqueue quotes nothing
        raise InputError(f"the run's keys cannot go in {parent}, whose name needs quoting: {advice}")
    try:
        return PrivateFolder(parent, shlex.split(_cluster_class(config.kind).job_cls.cancel_command))
    except OSError as error:
        raise InputError(f"cannot write the run's keys in {parent} ({error.strerror}): {advice}") from error


def _log_folder(config: Batch) -> Path | None:
    if folder := _folder(config, "log_directory"):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()  # a job that cannot open its log dies without a word
        except OSError as error:
            raise InputError(
                f"cannot write the jobs' logs in {folder} ({error.strerror}): set log_directory in the cluster file"
            ) from error
    return folder


def start_batch(config: Batch, cleanup: ExitStack, *, verbose: bool) -> tuple[Any, Fleet]:
    cluster_class, roll = _cluster_class(config.kind), Roll()
    listening = _listening(config) | scheduler_options(roll, config.dashboard)
    private = cleanup.enter_context(_private_folder(config))
    security = make_keys(private.path) if config.security else None
    if security is None:
        say("warning: with `security: false`, anyone who can reach the scheduler can run code as you")
    logs = _log_folder(config) or private.path
    try:
        with dask.config.set(SCHEDULER_CONFIG):
            cluster = cluster_class(
                scheduler_cls=Scheduler,
                scheduler_options=listening,
                silence_logs=config.options.get("silence_logs", LOG_LEVEL),
                name=config.options.get("name"),
                **_job_options(config, security, logs),
            )
    except (OSError, RuntimeError) as error:
        raise HierwdError(f"cannot start the scheduler: {describe(error)}. Check the cluster file") from error
    cleanup.callback(cluster.close)
    return cluster, Fleet(
        Jobs(config.kind, cluster, private, logs),
        roll,
        minimum=config.minimum,
        maximum=config.maximum,
        shrinks=True,
        report=say if verbose else lambda message: None,
    )
