"""Drivers that are killed without warning."""

import subprocess
import sys

from cluster import sudden_death
from cluster.runs import contents, fit_here, written_at


def test_a_driver_killed_at_any_moment_resumes_to_the_same_numbers(unbroken, here, caplog, thorough):
    kills = (4, 11, 5) if thorough else (1, 4, 3)
    subprocess.run([sys.executable, "-m", "cluster.sudden_death", *map(str, kills)], check=True)
    blocks_kept = set()
    for run in (f"run{number}" for number in range(sum(kills))):
        before = written_at(run)
        assert sudden_death.fit(run) == 0
        assert contents(run) == contents("unbroken")
        assert before.items() <= written_at(run).items()
        blocks_kept.add(len(before))
    assert blocks_kept > {0, 3}  # some died before, some during and some after the fits
    assert "MCEM resumes after iteration" in caplog.text
    assert not list(here.glob(".*"))


def test_the_comparison_tells_runs_apart(unbroken):
    assert fit_here("--seed", "1") == 0
    different = {name for name, _ in contents("run").items() ^ contents(unbroken).items()}
    assert different >= {"posterior/log_age/c.0.0.0", "population/eb/zarr.json"}
