"""The runner in this process, on local workers, and on a scheduler of the user's."""

import os
import shutil
import subprocess
import sys
import threading
import time
from functools import partial

import distributed
import psutil
import pytest
from cluster import chores
from cluster.runs import BLOCKS, POOLING, contents

import hierwd_hpc
from hierwd_hpc.cli import main
from hierwd_hpc.cluster import Runner, TasksFailed, dispatch
from hierwd_hpc.store import RunStore
from hierwd_hpc.support.errors import HierwdError, InputError


@pytest.fixture(scope="module")
def two_workers():
    with Runner(workers=2) as runner:
        yield runner


@pytest.fixture(params=["in process", "on workers"])
def runner(request):
    return Runner(workers=1) if request.param == "in process" else request.getfixturevalue("two_workers")


@pytest.fixture
def client(tmp_path):
    """A user's own client, of a scheduler that has written scheduler.json."""
    cluster = distributed.LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"scheduler_file": str(tmp_path / "scheduler.json"), "dashboard": False},
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


def test_every_task_gives_its_result_once(runner):
    results = list(runner.map(chores.square, range(25), label=None))
    assert sorted(results) == [(n, n * n) for n in range(25)]
    assert list(runner.map(chores.square, [], label=None)) == []


def test_a_failing_task_is_retried_then_reported_while_the_others_finish(runner, tmp_path):
    finished = {}
    with pytest.raises(TasksFailed, match=r"1 of 3 blocks.*ZeroDivisionError: no luck \(chores.py") as raised:
        finished.update(runner.map(partial(chores.misbehave, tmp_path), ["broken", "flaky", "ok"], label=None))
    assert finished == {1: "flaky", 2: "ok"}
    assert list(raised.value.causes) == [0]
    assert (tmp_path / "runs-broken").read_text() == "..."


@pytest.mark.parametrize(
    ("how", "error", "message"),
    [
        ("bad input", InputError, "row 3 is wrong"),
        ("full disk", HierwdError, "is full .* while writing run/chunk"),
        ("full quota", HierwdError, "quota is full"),
    ],
)
def test_bad_input_and_a_full_disk_stop_the_run_at_once(runner, tmp_path, how, error, message):
    with pytest.raises(error, match=message):
        list(runner.map(partial(chores.misbehave, tmp_path), [how] * 100, label=None))
    assert len((tmp_path / f"runs-{how}").read_text()) <= 4


def test_a_task_that_kills_its_workers_fails_alone(two_workers, tmp_path):
    tasks, finished = ["deadly", *"abcde"], {}
    with pytest.raises(TasksFailed, match="every worker that ran it died") as raised:
        finished.update(two_workers.map(partial(chores.misbehave, tmp_path), tasks, label=None))
    assert list(raised.value.causes) == [0]
    assert sorted(finished.values()) == list("abcde")


def test_local_workers_have_one_thread_and_one_port_on_loopback(two_workers, tmp_path):
    workers = [found for _, found in two_workers.map(partial(chores.meet, tmp_path, 2), "ab", label=None)]
    assert len({os.getpid(), *(worker["pid"] for worker in workers)}) == 3
    for worker in workers:
        assert worker["threads"] == {1}
        assert [port.ip for port in worker["ports"]] == ["127.0.0.1"]


def test_a_single_or_local_task_stays_in_this_process(two_workers):
    assert dict(two_workers.map(chores.process_id, "a", label=None)) == {0: os.getpid()}
    assert set(dict(two_workers.map(chores.process_id, "ab", label=None, local=True)).values()) == {os.getpid()}


def test_a_script_needs_no_main_guard_and_no_dask_until_it_has_several_tasks(tmp_path):
    script = """
import sys
from hierwd_hpc.cluster import Runner
print("started")
with Runner(workers=2) as runner:
    print(list(runner.map(lambda n: -n, [1], label=None)), "dask" in sys.modules)
    print(sorted(runner.map(lambda n: -n, [1, 2], label="negating", sizes=[1000, 500])))
"""
    (tmp_path / "script.py").write_text(script)
    reply = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert reply.stdout.splitlines() == ["started", "[(0, -1)] False", "[(0, -1), (1, -2)]"]
    assert reply.stderr.splitlines()[-1].startswith("negating: 1,500 of 1,500 stars in ")
    assert all(line.startswith("negating") for line in reply.stderr.splitlines())


def test_a_runner_works_off_the_main_thread_and_leaves_no_process(tmp_path):
    (tmp_path / "local.yaml").write_text("type: local")
    pids = {}

    def work():
        with Runner(tmp_path / "local.yaml") as runner:
            pids.update(runner.map(chores.process_id, "a", label=None))

    thread = threading.Thread(target=work)
    thread.start()
    thread.join()
    assert not psutil.pid_exists(pids[0])


def test_a_terminal_gets_a_bar_and_a_quiet_runner_nothing(capsys, monkeypatch):
    list(Runner(workers=1, progress=False).map(chores.square, [1, 2], label="squaring"))
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    list(Runner(workers=1).map(chores.square, [1, 2], label="squaring", sizes=[30, 12]))
    assert "42/42" in capsys.readouterr().err


def test_a_running_scheduler_is_used_and_left_as_it_was(client, tmp_path):
    (tmp_path / "running.yaml").write_text(f"type: scheduler\nscheduler_file: {tmp_path / 'scheduler.json'}")
    for way in (client, client.scheduler.address, tmp_path / "scheduler.json", tmp_path / "running.yaml"):
        with Runner(way) as runner:
            assert runner.remote
            ((_, name),) = runner.map(lambda _: distributed.get_worker().name, ["one task"], label=None)
        assert name == 0
    assert client.submit(chores.square, 3).result() == 9


def test_a_fit_on_the_users_client_and_mcem_on_its_scheduler_give_the_local_numbers(client, unbroken):
    with distributed.get_task_stream(client) as stream:
        hierwd_hpc.fit("stars.csv", "run", methods="none", block_size=6, draws=200, cluster=client)
        assert main(["pool", "run", *POOLING, "--cluster", "scheduler.json"]) == 0
    assert len(stream.data) > 2 * BLOCKS
    assert contents("run") == contents(unbroken)


def test_a_worker_that_cannot_see_the_store_says_so(client, unbroken, monkeypatch):
    monkeypatch.setattr("hierwd_hpc.store.nfs._CACHE_SECONDS", 0.0)
    store = RunStore(shutil.copytree(unbroken, "run"))
    shutil.rmtree("run")
    with pytest.raises(HierwdError, match=r"cannot see .*run: put --out where every node"), Runner(client) as runner:
        list(runner.map(store.flags, store.blocks, label=None))


def test_a_worker_with_other_tables_runs_nothing(client, tmp_path):
    with Runner(client) as runner:
        runner.require(lambda: {"cooling": "a1", "ifmr": "b2"}, {"cooling": "a1", "ifmr": "c3"}, "tables")
        with pytest.raises(HierwdError, match=r"differ in their tables \(ifmr\)"):
            list(runner.map(partial(chores.misbehave, tmp_path), "ab", label=None))
    assert not list(tmp_path.glob("runs-*"))


def test_a_worker_of_another_version_runs_nothing(two_workers, tmp_path, monkeypatch):
    monkeypatch.setattr(dispatch, "__version__", "99.0")
    with pytest.raises(HierwdError, match=r"has hierwd-hpc .*: install the driver's version, 99.0"):
        list(two_workers.map(partial(chores.misbehave, tmp_path), "ab", label=None))
    assert not list(tmp_path.glob("runs-*"))


def test_a_scheduler_with_no_workers_is_given_up(client, tmp_path):
    client.cluster.scale(0)
    chores.until(lambda: not client.nthreads(), "the worker to leave")
    (tmp_path / "empty.yaml").write_text(f"type: scheduler\naddress: {client.scheduler.address}\nwait: 2s")
    giving_up = pytest.raises(HierwdError, match=r"no worker arrived .* the scheduler has no workers")
    with giving_up, Runner(tmp_path / "empty.yaml") as runner:
        list(runner.map(chores.square, [1], label=None))


def test_a_scheduler_that_goes_away_ends_the_run(client):
    with pytest.raises(HierwdError, match="scheduler went away"), Runner(client.scheduler.address) as runner:
        for _ in runner.map(time.sleep, [0.2] * 50, label=None):
            client.cluster.close()
