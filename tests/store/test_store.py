import json
import re
import shutil
from pathlib import Path

import arviz
import matplotlib
import numpy as np
import pytest
import xarray
from astropy.table import Table

import hierwd_hpc
from hierwd_hpc.store import arrays


@pytest.fixture(scope="module")
def run(catalogue, tmp_path_factory):
    path = tmp_path_factory.mktemp("store") / "run.zarr"
    hierwd_hpc.fit(catalogue, path, preset="halo", draws=200, seed=5, block_size=5, workers=1, progress=False)
    return path


def test_xarray_opens_it_and_arviz_plots_from_that(run):
    tree = xarray.open_datatree(run)
    assert tree["posterior"]["log_age"].dims == ("chain", "draw", "star")
    medians = tree["posterior"]["log_age"].median(("chain", "draw"))
    np.testing.assert_allclose(medians, tree["stars"]["summary"].sel(column="log_age_p50"), atol=0.04)
    matplotlib.use("agg")
    assert float(arviz.ess(tree["posterior"].to_dataset()["teff"].to_dataset())["teff"].median()) > 120
    data = arviz.from_datatree(tree) if hasattr(arviz, "from_datatree") else tree
    assert len(arviz.summary(data, var_names=["log_age"])) == 12
    assert arviz.plot_forest(data, var_names=["log_age"]) is not None
    assert float(tree["population/fb"]["gamma"].median()) == pytest.approx(
        hierwd_hpc.summary(run)["population"]["fb"]["gamma"]["p50"], abs=1e-3
    )


def test_it_records_what_is_needed_to_repeat_the_run(run):
    tree = hierwd_hpc.open_run(run)
    settings = tree.attrs["settings"]
    assert (settings["seed"], settings["draws"], settings["model"]["preset"]) == (5, 200, "halo")
    assert any("Table_DA" in name and len(checksum) == 64 for name, checksum in settings["tables"].items())
    assert {"hierwd-hpc", "numpy", "numba"} <= set(tree.attrs["versions"])
    assert any("Bédard" in paper for paper in tree.attrs["citations"])
    assert tree["observed_data"]["mag"].shape == (12, 8)


@pytest.mark.parametrize(
    "archive", sorted((Path(__file__).parent / "stores").glob("*.zip")), ids=lambda path: path.stem
)
def test_a_store_of_each_released_format_opens_whole(tmp_path, archive):
    """Each archive has a run and a study of simulated stars, and what the release that wrote them read back."""
    shutil.unpack_archive(archive, tmp_path)
    run = tmp_path / "run.zarr"
    assert json.loads((tmp_path / "summary.json").read_text()).items() <= dict(hierwd_hpc.summary(run)).items()
    table, then = hierwd_hpc.star_table(run), Table.read(tmp_path / "stars.parquet")
    assert table["true_log_age"].dtype == float
    for name in then.colnames:
        kind = float if name.startswith("true_") else None  # the release gave kept columns as text
        if re.fullmatch(r"((fb|eb\w*)_)?age_gyr_p\d+", name):  # 10 ** x, whose last bit follows the processor
            np.testing.assert_allclose(table[name], then[name], rtol=1e-15, err_msg=name)
        else:
            np.testing.assert_array_equal(table[name], np.asarray(then[name], kind), err_msg=name)
    assert np.isfinite(hierwd_hpc.open_run(run).load()["posterior"]["log_age"]).all()
    assert np.isfinite(hierwd_hpc.open_run(tmp_path / "study").load()["truth"]).all()
    again = hierwd_hpc.pool(run, selection="none", progress=False)["population"]["fb"]["gamma"]
    assert again == pytest.approx(
        json.loads((tmp_path / "summary.json").read_text())["population"]["fb"]["gamma"], abs=1e-3
    )


def test_a_later_format_is_refused(hierwd, catalogue, tmp_path):
    hierwd("fit", catalogue, "--out", tmp_path / "run", "--draws", 0, "--method", "none")
    metadata = json.loads((tmp_path / "run" / "zarr.json").read_text())
    metadata["attributes"]["format_version"] += 1
    (tmp_path / "run" / "zarr.json").write_text(json.dumps(metadata))
    assert "upgrade" in hierwd("summary", tmp_path / "run", status=2).err


def test_a_long_array_is_written_a_chunk_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr(arrays, "_MOST_ROWS", 4)
    arrays.write_whole(tmp_path, [("ages", (("star",), np.arange(10.0)))])
    np.testing.assert_array_equal(arrays.read_whole(tmp_path / "ages", "")[1], np.arange(10.0))
