"""What shared file systems do, by injection: refused locks, NFS's memory of missing files, and two writers."""

import errno
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from cluster.runs import contents, fit_here

from hierwd_hpc.cluster import Runner
from hierwd_hpc.store import RunStore, chunks, nfs


def refuse_locks(monkeypatch, number):
    def flock(*arguments):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr("fcntl.flock", flock)


@pytest.mark.parametrize(("number", "flags"), [(524, []), (errno.ENOSYS, ["--part", "1/2"])])
def test_a_file_system_without_locks_earns_a_warning(unbroken, monkeypatch, capsys, number, flags):
    shutil.copytree(unbroken, "run")
    Path("run/progress/results/c.0.0").unlink()
    refuse_locks(monkeypatch, number)
    assert fit_here(*flags) == 0
    assert capsys.readouterr().err.count("this file system has no locks") == 1
    assert contents("run") == contents(unbroken)


def test_dask_needs_no_locks_either(here, monkeypatch):
    (here / "sitecustomize.py").write_text("import fcntl\ndef no(*_): raise OSError(524, 'no')\nfcntl.flock = no")
    monkeypatch.syspath_prepend(here)
    refuse_locks(monkeypatch, 524)
    (here / "local.yaml").write_text("type: local")
    with Runner(here / "local.yaml") as runner:
        assert list(runner.map(abs, [-1], label=None)) == [(0, 1)]


class Forgetful:
    """A block's record that was once not found stays so, until its folder has been opened `openings` times."""

    def __init__(self, monkeypatch, openings):
        self.missing, read, scandir = {}, Path.read_bytes, os.scandir

        def read_bytes(path):
            if self.missing.get(path) or (path.match("progress/results/c.*") and not path.exists()):
                self.missing[path] = self.missing.get(path) or openings
                raise FileNotFoundError(path)
            return read(path)

        def open_folder(folder):
            for path, left in self.missing.items():
                self.missing[path] = max(left - (path.parent == folder), 0)
            return scandir(folder)

        monkeypatch.setattr(Path, "read_bytes", read_bytes)
        monkeypatch.setattr(os, "scandir", open_folder)


def test_a_run_whose_last_blocks_show_late_is_not_called_unfinished(unbroken, monkeypatch):
    """Opening the folder once is not enough here, as under `nocto`."""
    shutil.copytree(unbroken, "run")
    Path("run/progress/results/c.4.0").unlink()
    cache = Forgetful(monkeypatch, openings=4)
    assert fit_here() == 0
    assert Path("run/progress/results/c.4.0").absolute() in cache.missing
    assert contents("run") == contents(unbroken)


def test_a_reader_looks_again_before_it_calls_a_chunk_missing(unbroken, monkeypatch):
    store, cache = RunStore(unbroken), Forgetful(monkeypatch, openings=1)
    expected = store.flags(2)
    cache.missing = {unbroken / "progress/results/c.2.0": 1, unbroken / "stars/flags/c.2": 1}
    assert np.array_equal(store.flags(2), expected)
    cache.missing = {unbroken / "progress/results/c.3.0": 1}
    assert store.pending() == []
    cache.missing = {unbroken / "zarr.json": 2}
    RunStore.__new__(RunStore).__setstate__(vars(store))  # as a worker gets it
    assert not any(cache.missing.values())


def test_waiting_for_a_file_has_an_end(monkeypatch):
    monkeypatch.setattr(nfs, "_CACHE_SECONDS", 0.1)
    assert not nfs.eventually(lambda: False)


@pytest.mark.parametrize("block", [3, 4], ids=["full", "short"])
def test_a_second_writer_never_undoes_a_block(unbroken, monkeypatch, block):
    """A worker that was cut off from its driver may still write, and be killed at any point of that."""
    store, write_file = RunStore(shutil.copytree(unbroken, "run")), chunks.write_file
    values = {name: store.read(name, block) for name in store.attrs["layout"]["results"]}
    seen = []

    def look_and_write(*arguments):
        seen.append(store.pending(verify=True, among=range(block, block + 1)))
        write_file(*arguments)

    monkeypatch.setattr(chunks, "write_file", look_and_write)
    store.write(block, values)
    assert seen == [[]] * (len(values) + 1)  # and the record
    assert contents("run") == contents(unbroken)
