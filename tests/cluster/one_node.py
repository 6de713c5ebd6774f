"""A real SLURM, private to the tests. Unless told of other nodes it has one, and listens on loopback."""

import getpass
import ipaddress
import os
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

import psutil
import yaml

PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch", "squeue", "scancel", "sinfo")
ONE_NODE = """
SlurmctldHost={host}(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
NodeName={host} NodeAddr=127.0.0.1 CPUs=32 RealMemory=128000
"""
CONFIGURATION = """
ClusterName=tests
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1,sched_min_interval=0
SlurmdParameters=config_overrides
EnforcePartLimits=ALL
ReturnToService=2
KillWait=2
PartitionName=open Nodes=ALL Default=YES MaxTime=INFINITE State=UP
PartitionName=closed Nodes=ALL MaxTime=INFINITE State=DOWN
"""


def until(condition, what, timeout=120):
    """Wait for `condition()` to be true, and return its value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


def listening(process):
    """The addresses on which a process accepts TCP connections."""
    return [c.laddr for c in psutil.Process(process).net_connections("tcp") if c.status == "LISTEN"]


def _has_started(daemon, on):
    """In a namespace of its own, nothing else listens."""
    if daemon.poll() is not None:
        return True
    if not on:
        return listening(daemon.pid)
    return subprocess.run([*on, program("ss"), "-Hltn"], capture_output=True, check=True).stdout


def program(name):
    return shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")


def missing(*others):
    if names := [name for name in (*PROGRAMS, *others) if not program(name)]:
        return f"there is no {names[0]}: apt-get install slurm-wlm slurm-wlm-torque munge iproute2"
    return None


def obstacle():
    """Why SLURM cannot be started on loopback here, or None."""
    if reason := missing():
        return reason
    try:
        found = socket.getaddrinfo(socket.gethostname(), None, socket.AF_INET)
    except OSError:
        found = []
    if not found or not all(ipaddress.ip_address(entry[4][0]).is_loopback for entry in found):
        return "SLURM listens on the address of the host's name, and here that is not a loopback address"
    return None


class Slurm:
    def __init__(self, configuration, login):
        self.login = login
        self.environment = {"SLURM_CONF": str(configuration)}

    def run(self, *command, **options):
        environment = os.environ | self.environment | options.pop("env", {})
        reply = subprocess.run([*self.login, *command], env=environment, capture_output=True, text=True, **options)
        assert reply.returncode == 0, reply.stderr
        return reply.stdout

    def jobs(self, states="pending,running"):
        return self.run("squeue", "--noheader", "--format=%i", f"--states={states}").split()

    def processes(self):
        """Whatever the jobs of this SLURM have started and is still alive, even if SLURM has lost track of it."""
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if "SLURM_JOB_ID" in (variables := process.environ()) and self.environment.items() <= variables.items():
                    found.append(process)
        return found

    def cancel_all(self):
        if jobs := self.jobs():
            self.run("scancel", *jobs)
        until(lambda: not self.jobs("pending,running,completing"), "the queue to empty")
        until(lambda: not self.processes(), "the jobs' processes to end")


def cluster_file(folder, **settings):
    """Write a file for two one-core SLURM jobs on loopback, changed by `settings`."""
    usual = {"type": "slurm", "jobs": 2, "cores": 1, "memory": "2GB", "interface": "lo", "wait": "3m"}
    usual["nanny"] = False  # which halves the time that a job takes to start
    path = folder / "cluster.yaml"
    path.write_text(yaml.safe_dump(usual | settings))
    return path


def _free_ports(count):
    with ExitStack() as stack:
        servers = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [server.getsockname()[1] for server in servers]


@contextmanager
def _daemon(folder, name, *arguments, environment=None, on=()):
    with (folder / f"{name}.log").open("a") as log:
        process = subprocess.Popen(
            [*on, program(name), *arguments], env=os.environ | (environment or {}), stdout=log, stderr=log
        )
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


@contextmanager
def start(folder, machines=ONE_NODE, *, login=(), nodes=None):
    """Run SLURM with its state in `folder`, whose path must be short enough to hold a socket.

    `login`, and each of the `nodes` by its name, is what to put before a command to run it there.
    """
    host = socket.gethostname().partition(".")[0]
    text = (machines + CONFIGURATION).format(host=host, ports=_free_ports(2), user=getpass.getuser(), folder=folder)
    (folder / "slurm.conf").write_text(text)
    (folder / "munge.key").touch(mode=0o600)
    (folder / "munge.key").write_bytes(os.urandom(128))
    nodes = nodes or {host: ()}
    for name in ("state", *(f"spool-{node}" for node in nodes)):
        (folder / name).mkdir()
    slurm = Slurm(folder / "slurm.conf", login)
    munge = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]

    with ExitStack() as stack:
        stack.enter_context(
            _daemon(folder, "munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *munge)
        )
        until((folder / "munge.socket").exists, "munged")
        daemons = [(login, "slurmctld"), *((on, "slurmd", "-N", node) for node, on in nodes.items())]
        for on, name, *flags in daemons:
            daemon = stack.enter_context(_daemon(folder, name, "-D", *flags, environment=slurm.environment, on=on))
            until(partial(_has_started, daemon, on), name)
            assert daemon.poll() is None, (folder / f"{name}.log").read_text()
            assert on or all(ipaddress.ip_address(address.ip).is_loopback for address in listening(daemon.pid))
        until(lambda: slurm.run("sinfo", "-h", "-p", "open", "-o", "%t").strip() == "idle", "the node")
        stack.callback(slurm.cancel_all)
        yield slurm
