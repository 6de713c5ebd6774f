import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

import hierwd_hpc
from hierwd_hpc.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# Several test processes share the machine, so none may fill it with BLAS threads.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(name, "1")


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="run the statistical tests at the sizes in the docs")


@pytest.fixture(scope="session")
def thorough(request):
    return request.config.getoption("--thorough")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data, which is not part of the repository."""
    folder = Path(os.environ.get("HIERWD_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "reference").is_dir():
        pytest.skip("the reference data are not in ../shared or $HIERWD_SHARED")
    return folder


@pytest.fixture
def hierwd(capsys):
    """Runs the command in this process, and checks its exit status."""

    def run(*words, status=0):
        found = main([str(word) for word in words])
        out, err = capsys.readouterr()
        assert found == status, err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture(scope="session")
def catalogue(tmp_path_factory):
    path = tmp_path_factory.mktemp("catalogue") / "stars.csv"
    hierwd_hpc.simulate(12, path, preset="halo", gamma=10.0)
    return path
