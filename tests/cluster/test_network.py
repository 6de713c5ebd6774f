"""Runs across the network of `three_nodes`. The driver is on the login node."""

import json
import re
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest
from cluster import gate, one_node, three_nodes
from cluster.one_node import cluster_file
from cluster.runs import contents, driver, fit_arguments, slow


@pytest.fixture(scope="module")
def daemons():
    if reason := one_node.missing("ip", "nsenter"):
        pytest.skip(reason)
    with ExitStack() as stack:
        try:
            network = stack.enter_context(three_nodes.network())
        except subprocess.CalledProcessError as error:
            pytest.skip(f"network namespaces are not allowed here: {error.stderr.splitlines()[0]}")
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        yield network, stack.enter_context(three_nodes.start(folder, network))


@pytest.fixture
def site(daemons, here, monkeypatch):
    network, slurm = daemons
    monkeypatch.setenv("SLURM_CONF", slurm.environment["SLURM_CONF"])
    yield slurm
    network.set_link("node2", "up")
    slurm.cancel_all()


def hierwd(site, *arguments):
    command = [*site.login, sys.executable, "-m", "hierwd_hpc", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


@slow
def test_a_check_names_the_address_that_fails_and_still_tries_the_rest(site, here):
    reply = hierwd(site, "check-cluster", cluster_file(here, interface=None, scheduler_interface="public"), "--json")
    checks = json.loads(reply.stdout)["checks"]
    assert reply.returncode == 1
    assert {area for area, each in checks.items() if each["state"] != "works"} == {"network"}
    expected = r"at tls://10.2.0.1:\d+ \(Network is unreachable\).* has public \(10.2.0.1\), inner \(10.1.0.1\)\. Set"
    assert re.search(expected, checks["network"]["message"])


@slow
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"interface": None, "scheduler_interface": "public"}, "cannot reach the scheduler at tls://10.2.0.1:"),
        ({"interface": "island", "scheduler_interface": "inner"}, "cannot connect to the worker .* at tls://10.3.0.1"),
        ({"interface": "public"}, "cannot reach the scheduler"),
        ({"interface": "ib0", "scheduler_interface": "inner"}, "'ib0' is not a valid network interface.*'inner'"),
        ({"interface": "ib0", "scheduler_interface": "inner", "nanny": True}, "'ib0' is not a valid network interface"),
    ],
)
def test_a_network_that_does_not_work_costs_one_round_of_jobs(site, unbroken, here, settings, message):
    reply = hierwd(site, *fit_arguments(), "--cluster", cluster_file(here, **settings))
    assert reply.returncode == 1
    assert re.search(message, reply.stderr.splitlines()[-1])
    assert reply.stderr.count("submitted") == 1


def test_jobs_find_the_scheduler_and_a_cut_link_loses_nothing(daemons, site, unbroken, here, monkeypatch):
    """No interface is named. The job on node2 is cut off with a block in hand, which it never writes."""
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP", "11s")  # the least that Dask allows
    cluster = cluster_file(here, interface=None, **gate.close())
    with driver(*fit_arguments(), "--cluster", cluster, on=site.login) as process:
        gate.wait_for(2)
        jobs = dict(line.split() for line in site.run("squeue", "-h", "-o", "%N %i").splitlines())
        assert sorted(jobs) == ["node1", "node2"]
        gate.keep(jobs["node2"])
        daemons[0].set_link("node2", "down")
        gate.GATE.unlink()
        assert process.wait(300) == 0
    assert contents("run") == contents(unbroken)
    assert site.jobs() == []
