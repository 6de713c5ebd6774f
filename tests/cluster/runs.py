"""The small fit that the tests repeat in many ways, and the means to compare its stores."""

import hashlib
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
import yaml
from cluster import gate

from hierwd_hpc.cli import main
from hierwd_hpc.store import RunStore

slow = pytest.mark.skipif("not config.getoption('--thorough')", reason="needs --thorough")

STARS, BLOCKS = 28, 5
POOLING = ["--method", "eb", "--algorithm", "mcem", "--bootstrap", "0"]
OPTIONS = ["--block-size", "6", "--draws", "200", *POOLING]


def fit_arguments(out="run"):
    return ["fit", "stars.csv", "--out", str(out), *OPTIONS]


def fit_here(*options, out="run"):
    """Fit in this process, and return the exit status."""
    return main([*fit_arguments(out), "--workers", "1", *options])


@contextmanager
def driver(*arguments, on=()):
    """`hierwd` in a process of its own, which does not outlive the block."""
    command = [*on, sys.executable, "-m", "hierwd_hpc", *map(str, arguments)]
    with subprocess.Popen(command) as process:
        try:
            yield process
        finally:
            process.kill()


def fill_in_templates(monkeypatch, queue, interface="lo"):
    """Write the templates as a user fills them in, for two one-core jobs that stop at the gate."""
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    assert main(["templates"]) == 0
    for path in [*Path("jobs").iterdir(), *Path("cluster_configs").iterdir()]:
        path.write_text(path.read_text().replace("YOUR_ACCOUNT", "astro").replace("YOUR_QUEUE", queue))
    for path in (Path("cluster_configs", name) for name in ("slurm.yaml", "pbs.yaml")):
        changes = {"cores": 1, "memory": "2GB", "interface": interface, "nanny": False, **gate.close()}
        path.write_text(yaml.safe_dump(yaml.safe_load(path.read_text()) | changes))


def contents(store):
    """A checksum of each file of a store, but for those that hold its progress and its date."""
    files = {str(path.relative_to(store)): path for path in Path(store).rglob("*") if path.is_file()}
    del files["zarr.json"]
    return {
        name: hashlib.sha256(path.read_bytes()).hexdigest()
        for name, path in files.items()
        if not name.startswith("progress/")
    }


def written_at(run):
    """When each finished block of curves was written."""
    if not Path(run).exists():
        return {}
    store = RunStore(run)
    done = set(store.blocks) - set(store.pending())
    return {block: Path(run, f"curves/likelihood/c.{block}.0").stat().st_mtime_ns for block in done}
