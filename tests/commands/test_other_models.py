"""Another history for the same white dwarfs, from the store."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import hierwd_hpc
from hierwd_hpc.stars.native import observations

QUIET = {"progress": False, "workers": 1}


@pytest.fixture(scope="module")
def stars():
    return hierwd_hpc.simulate(150)


@pytest.fixture
def run(stars, tmp_path):
    hierwd_hpc.fit(stars, tmp_path / "run", draws=0, **QUIET)
    return tmp_path / "run"


@pytest.mark.parametrize(
    "change",
    [{"ifmr": "el-badry"}, {"ifmr": "cunningham"}, {"cooling": "la-plata"}, {"lifetimes": "parsec"}, {"feh": -1.0}],
    ids=str,
)
def test_pooling_under_another_model_equals_a_new_fit_and_makes_none(stars, run, tmp_path, monkeypatch, change):
    before = hierwd_hpc.summary(run)["population"]["fb"]
    refitted = hierwd_hpc.fit(stars, tmp_path / "other", draws=0, **change, **QUIET)["population"]["fb"]
    monkeypatch.delattr(observations, "trace")
    pooled = hierwd_hpc.pool(run, **change, **QUIET)["population"]["fb"]
    assert pooled["model"] == change
    assert pooled["gamma"] != before["gamma"]
    for name in ("gamma", "tau"):
        assert pooled[name] == pytest.approx(refitted[name], abs=1e-4)


def test_a_store_with_no_draws_is_small_and_still_gives_its_curves(stars, run, tmp_path):
    hierwd_hpc.fit(stars, tmp_path / "drawn", draws=10, **QUIET)
    assert not (run / "curves" / "likelihood").exists()
    np.testing.assert_array_equal(
        *(hierwd_hpc.open_run(each)["curves"]["likelihood"] for each in (run, tmp_path / "drawn"))
    )


def test_sensitivity_varies_the_cool_correction_too(run):
    found = hierwd_hpc.sensitivity(run, **QUIET)["sensitivity"]["fb"]
    assert len(found["models"]) >= 9
    assert [each["cool_correction"] for each in found["cool_correction"]] == [0.8, 1.2]
    assert 0 < found["gamma"]["cool_correction"] < found["gamma"]["between_models"]


def test_a_store_of_format_1_says_what_it_lacks(hierwd, tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "store" / "stores" / "format-1.zip", tmp_path)
    error = hierwd("pool", tmp_path / "run.zarr", "--ifmr", "el-badry", status=2).err
    assert "format 1" in error
    assert "fit the catalogue again" in error
