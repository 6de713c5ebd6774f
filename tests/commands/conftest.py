from types import SimpleNamespace

import pytest

import hierwd_hpc
from hierwd_hpc.cli import main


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
