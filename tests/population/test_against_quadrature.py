"""The paper's algorithms and quadrature check each other on white dwarfs, whose posteriors are far from normal."""

import json

import pytest
from population.toys import figures, pool

import hierwd_hpc

EB = ("eb", "eb-log", "eb-inv")


def fitted(catalogue, run, **model):
    """The run, and each method's answer by quadrature."""
    found = hierwd_hpc.fit(catalogue, run, methods=["fb", *EB], bootstrap=0, workers=1, progress=False, **model)
    return run, found["population"]


def assert_agrees(run, by_quadrature, method, **options):
    algorithm = "two-stage" if method == "fb" else "mcem"
    found = pool(run, methods=method, algorithm=algorithm, bootstrap=0, **options)
    assert figures(found) == pytest.approx(figures(by_quadrature[method]), abs=0.003)


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    stars = hierwd_hpc.simulate(30, preset="si2017-packaged", gamma=9.8, tau=0.05)
    return fitted(stars, tmp_path_factory.mktemp("simulated") / "run", preset="si2017-packaged")


@pytest.fixture(scope="module")
def group(shared, tmp_path_factory):
    model = {"preset": "si2017", "model_dir": shared / "base-models"}
    return fitted(shared / "reference" / "group.csv", tmp_path_factory.mktemp("group") / "run", **model)


@pytest.mark.parametrize("method", ["fb", *EB])
def test_on_simulated_stars(simulated, method):
    assert_agrees(*simulated, method)


@pytest.mark.parametrize("method", ["fb", "eb-log", "eb-inv"])
def test_on_the_reference_group(group, method):
    assert_agrees(*group, method)


@pytest.mark.parametrize("approach", ["1", "2"])
def test_each_approach_on_the_reference_group(group, approach):
    assert_agrees(*group, "eb-log", approach=approach)


def test_on_nine_chains_of_base9(shared, tmp_path):
    """The figures are those of BASE-9's hierarchicalWDs, which is right for an odd number of stars."""
    expected = pytest.approx([10.083, 10.100, 10.114, 0.012, 0.025, 0.045], abs=0.004)
    assert figures(pool(sorted(shared.glob("base9-runs/sim0?.res")), tmp_path / "run")) == expected
    assert figures(pool(tmp_path / "run", algorithm="two-stage")) == expected


def test_on_ten_chains_of_base9(shared, tmp_path):
    hierwd_hpc.pool(sorted(shared.glob("base9-runs/sim??.res")), tmp_path / "run", methods="none")
    for method, expected in json.loads((shared / "reference" / "group.population.json").read_text()).items():
        for algorithm in ("quadrature", "two-stage" if method == "fb" else "mcem"):
            found = pool(tmp_path / "run", methods=method, algorithm=algorithm, bootstrap=0)
            for name, values in expected.items():
                assert {key: found[name][key] for key in values} == pytest.approx(values, abs=0.004)
