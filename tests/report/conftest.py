import numpy as np
import pytest
from browser import CHROMIUM, Browser

import hierwd_hpc

QUIET = {"workers": 1, "progress": False}


@pytest.fixture(scope="package")
def chromium(tmp_path_factory):
    if CHROMIUM is None:
        pytest.skip("there is no chromium on PATH")
    browser = Browser(tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture
def browser(chromium):
    yield chromium
    assert not chromium.complaints()


@pytest.fixture(scope="session")
def hostile_names():
    return ["<script>document.title='run'</script>", r"$\frac{$", "白色矮星\x07", '"><img src=x> & $x$' + "y" * 200]


@pytest.fixture(scope="session")
def halo_run(tmp_path_factory, hostile_names):
    """Nine old stars and a young one. The fifth has wrong magnitudes and the sixth has none."""
    old = hierwd_hpc.simulate(9, preset="halo", tau=0.02)
    young = hierwd_hpc.simulate(1, preset="halo", gamma=9.0, tau=0)
    columns = {name: np.concatenate([old[name], young[name]]) for name in old}
    columns["name"] = np.array([*hostile_names, "misfit", "blank", "WD 7", "WD 8", "WD 9", "interloper"])
    for band, error in (("sdss_g", -0.4), ("sdss_r", 1), ("2mass_j", -0.4), ("2mass_ks", 0.4)):
        columns[band][4] += error
    for name in columns:
        if name.startswith(("sdss", "2mass")):
            columns[name][5] = np.nan
    run = tmp_path_factory.mktemp("halo") / "run.zarr"
    options = {"methods": ["fb", "eb-log"], "outliers": True, "bootstrap": 20, "draws": 200, "block_size": 4}
    hierwd_hpc.fit(columns, run, preset="halo", **options, **QUIET)
    return run


@pytest.fixture(scope="session")
def halo_figures(halo_run):
    return hierwd_hpc.figures(halo_run, stars=[2, "misfit"])


@pytest.fixture(scope="session")
def halo_page(halo_run):
    page = halo_run.with_name("report.html")
    hierwd_hpc.write_report(halo_run, page, stars=[1, 2, "blank"])
    return page


@pytest.fixture(scope="session")
def disk_run(tmp_path_factory):
    """More stars than a report lists, with no draws: a history, its sensitivity, and EB-log in three groups."""
    columns = hierwd_hpc.simulate(90) | {"field": np.array(["north", "south", "$<b>"] * 30)}
    run = tmp_path_factory.mktemp("disk") / "run.zarr"
    hierwd_hpc.fit(columns, run, draws=0, methods="eb-log", by="field", bootstrap=20, **QUIET)
    hierwd_hpc.pool(run, population="histogram", bins=[2, 4, 7], **QUIET)
    hierwd_hpc.sensitivity(run, cooling="bedard", ifmr="williams", **QUIET)
    return run


@pytest.fixture(scope="session")
def lone_run(tmp_path_factory):
    """One star in one band, with no draws and no pooling."""
    run = tmp_path_factory.mktemp("lone") / "run.zarr"
    hierwd_hpc.fit(hierwd_hpc.simulate(1, bands=["gaia_g"]), run, methods="none", draws=0, **QUIET)
    return run
