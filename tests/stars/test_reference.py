"""Against answers that were computed independently, with the paper's tables."""

import json

import numpy as np
import pytest
from astropy.table import Table

import hierwd_hpc

LEVELS = ("p16", "p50", "p84")


def fitted(shared, name, out, methods):
    options = {"preset": "si2017", "model_dir": shared / "base-models", "progress": False}
    return hierwd_hpc.fit(shared / "reference" / f"{name}.csv", out, methods=methods, **options)


@pytest.mark.parametrize("name", ["group", "paper_stars", "hard"])
def test_each_stars_quantiles(shared, tmp_path, name):
    fitted(shared, name, tmp_path / "run", "none")
    found, expected = hierwd_hpc.star_table(tmp_path / "run"), Table.read(shared / "reference" / f"{name}.expected.csv")
    assert list(found["name"]) == list(expected["name"])
    for quantity, floor in (("log_age", 0.001), ("zams_mass", 0.005), ("teff", 5)):
        allowed = 0.05 * (expected[f"{quantity}_p84"] - expected[f"{quantity}_p16"]) + floor
        used = max(
            np.max(np.abs(np.array(found[f"{quantity}_{p}"]) - expected[f"{quantity}_{p}"]) / allowed) for p in LEVELS
        )
        print(f"{name}, {quantity}: {used:.2f} of the tolerance")
        assert used < 1
    assert np.all(
        np.abs(np.array(found["distmod_mean"]) - expected["distmod_mean"]) < 0.1 * expected["distmod_sd"] + 0.002
    )


def test_the_groups_population(shared, tmp_path):
    expected = json.loads((shared / "reference" / "group.population.json").read_text())
    found = fitted(shared, "group", tmp_path / "run", list(expected))["population"]
    errors = [
        abs(found[method][name][key] - value)
        for method, parameters in expected.items()
        for name, values in parameters.items()
        for key, value in values.items()
    ]
    print(f"largest error {max(errors):.4f}")
    assert max(errors) < 0.002
    stars, reference = hierwd_hpc.star_table(tmp_path / "run"), Table.read(shared / "reference" / "group.expected.csv")
    for column in ("fb_log_age_mean", "eb_log_log_age_mean"):
        np.testing.assert_allclose(stars[column], reference[column], atol=0.002, rtol=0)
