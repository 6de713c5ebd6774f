import numpy as np
import pytest

import hierwd_hpc

QUIET = {"draws": 0, "workers": 1, "progress": False}


def joined(*groups):
    return {name: np.concatenate([group[name] for group in groups]) for name in groups[0]}


def test_groups_equal_runs_of_their_own(hierwd, tmp_path):
    groups = {
        label: hierwd_hpc.simulate(count, gamma=gamma, tau=0.03, seed=count) | {"cluster": np.full(count, label)}
        for label, count, gamma in (("young", 8, 8.9), ("old", 9, 9.7), ("pair", 2, 9.3))
    }
    hierwd_hpc.fit(joined(*groups.values()), tmp_path / "all", by="cluster", **QUIET)
    found = hierwd_hpc.summary(tmp_path / "all")["groups"]["fb"]
    assert found["too_small"] == {"pair": 2}
    for label in ("young", "old"):
        alone = hierwd_hpc.fit(groups[label], tmp_path / label, **QUIET)["population"]["fb"]
        assert found["groups"][label]["gamma"] == pytest.approx(alone["gamma"], abs=1e-6)
    table = hierwd_hpc.star_table(tmp_path / "all")
    assert np.isnan(table["fb_gamma_p50"]).tolist() == [False] * 17 + [True] * 2
    assert "in 3 groups" in hierwd("pool", tmp_path / "all", "--by", "cluster", "--tau", 0).out


def test_untrusted_stars_are_left_out_and_counted(hierwd, tmp_path):
    stars = hierwd_hpc.simulate(10)
    for band, excess in (("sdss_z", 0.1), ("2mass_j", 0.4), ("2mass_h", 0.7), ("2mass_ks", 0.9)):  # a red companion
        stars[band][0] -= excess
    found = hierwd_hpc.fit(stars, tmp_path / "run", **QUIET)
    assert (found["stars"]["pooled"], found["population"]["fb"]["left_out"]) == (9, {"poor_fit": 1})
    assert "Left out: 1 poor_fit" in str(found)
    assert "10 pooled" in hierwd("pool", tmp_path / "run", "--keep-flagged").out
    paper = hierwd_hpc.fit(stars, tmp_path / "paper", preset="si2017-packaged", **QUIET)
    assert paper["stars"]["pooled"] == 10
    assert paper["population"]["fb"]["options"]["selection"] == "none"


def test_streaming_over_the_store_equals_pooling_in_memory(tmp_path, monkeypatch):
    hierwd_hpc.fit(hierwd_hpc.simulate(300), tmp_path / "run", block_size=64, methods="none", **QUIET)

    def pooled():
        for options in ({"methods": ["fb", "eb-log"], "bootstrap": 50}, {"population": "histogram", "bins": 4}):
            summary = hierwd_hpc.pool(tmp_path / "run", workers=1, progress=False, **options)
        return summary["population"], hierwd_hpc.star_table(tmp_path / "run")

    in_memory = pooled()
    monkeypatch.setattr("hierwd_hpc.commands.pool.stored.STARS_IN_MEMORY", 100)
    streamed = pooled()
    for method, found in in_memory[0].items():
        assert streamed[0][method]["tau"] == pytest.approx(found["tau"], rel=1e-6)
        column = f"{method.replace('-', '_')}_log_age_p50"
        np.testing.assert_allclose(streamed[1][column], in_memory[1][column], atol=1e-6, rtol=0)


def test_sensitivity_equals_fits_under_the_other_models(hierwd, catalogue, tmp_path):
    own = hierwd_hpc.fit(catalogue, tmp_path / "run", **QUIET)["population"]["fb"]
    other = hierwd_hpc.fit(catalogue, tmp_path / "other", cooling="basti", ifmr="williams", **QUIET)["population"]["fb"]
    assert (
        "sd between models" in hierwd("sensitivity", tmp_path / "run", "--cooling", "basti", "--ifmr", "williams").out
    )
    found = hierwd_hpc.summary(tmp_path / "run")["sensitivity"]["fb"]
    assert [model["gamma"] for model in found["models"]] == [own["gamma"], other["gamma"]]
    assert found["gamma"]["between_models"] == pytest.approx(abs(own["gamma"]["p50"] - other["gamma"]["p50"]) / 2**0.5)
    assert "sd between models" not in hierwd("pool", tmp_path / "run", "--selection", "none").out


def test_stars_beyond_a_surveys_limits_are_warned_of(hierwd, catalogue, tmp_path):
    hierwd_hpc.fit(catalogue, tmp_path / "run", methods="none", **QUIET)
    printed = hierwd("pool", tmp_path / "run", "--mag-limit", 19, "--mag-band", "sdss_r", "--max-distance", 50)
    assert "beyond the survey's limits" in printed.err
    assert "sdss_r < 19 within 50 pc" in " ".join(printed.out.split())


def test_broad_likelihoods_do_not_pile_where_the_first_white_dwarfs_form(tmp_path):
    stars = hierwd_hpc.simulate(30, bands="sdss_g")
    found = hierwd_hpc.fit({key: stars[key] for key in ("sdss_g", "sdss_g_err")}, tmp_path / "run", **QUIET)
    fb = found["population"]["fb"]
    assert fb["gamma"]["p84"] - fb["gamma"]["p16"] > 0.1  # one band and no distance say next to nothing
    assert any("30 of 30 stars have no distance" in warning for warning in fb["warnings"])


def test_a_fixed_tau_warns_of_stars_that_cannot_share_an_age(tmp_path):
    young, old = (hierwd_hpc.simulate(3, gamma=gamma, tau=0) for gamma in (8.5, 10.0))
    stars = joined(young, young, old) | {"pair": np.repeat(["alike", "apart"], [4, 5])}
    groups = hierwd_hpc.fit(stars, tmp_path / "run", by="pair", tau=0, other_origins=0, **QUIET)["groups"]["fb"][
        "groups"
    ]
    assert groups["alike"]["warnings"] == []
    assert "cannot have the ages that this tau allows" in groups["apart"]["warnings"][-1]


@pytest.mark.parametrize(
    "wrong",
    [
        {"keep_flagged": "no"},
        {"outliers": "no"},
        {"tau": "0"},
        {"by": 3},
        {"methods": 3},
        {"preset": 3},
        {"cooling": ["bedard"]},
        {"population": "histogram", "bins": "1,3"},
        {"smoothness": 2},
        {"mag_band": "sdss_g"},
    ],
    ids=str,
)
def test_options_of_the_wrong_type_or_with_no_effect_are_refused(catalogue, tmp_path, wrong):
    with pytest.raises(hierwd_hpc.InputError, match=list(wrong)[-1].rstrip("s").replace("_", ".")):
        hierwd_hpc.plan(catalogue, tmp_path / "run", **wrong)


def test_outputs_may_be_under_the_home_folder(tmp_path, monkeypatch):
    hierwd_hpc.fit(hierwd_hpc.simulate(3), tmp_path / "run", methods="none", feh=np.float32(0), **QUIET)
    monkeypatch.setenv("HOME", str(tmp_path))
    hierwd_hpc.simulate(3, "~/stars.csv")
    hierwd_hpc.export("~/run", "~/table.csv")
    assert {path.name for path in tmp_path.glob("*.csv")} == {"stars.csv", "table.csv"}


@pytest.mark.parametrize(("gamma", "tau"), [(7.7, 0.03), (7.8, 0.2)])
def test_a_population_as_young_as_the_first_white_dwarfs_is_recovered(tmp_path, gamma, tau):
    stars = hierwd_hpc.simulate(3000, gamma=gamma, tau=tau)
    found = hierwd_hpc.fit(stars, tmp_path / "run", keep_flagged=True, **QUIET)["population"]["fb"]
    for name, truth in (("gamma", gamma), ("tau", tau)):
        assert abs(found[name]["mean"] - truth) < 3 * found[name]["sd"]


def test_a_warning_is_printed_once(hierwd, catalogue, tmp_path):
    survey = ("--mag-limit", 19, "--max-distance", 50, "--method", "fb", "--method", "eb", "--bootstrap", 0)
    for words in (("fit", catalogue, "--draws", 0, *survey, "--out"), ("summary",)):
        printed = hierwd(*words, tmp_path / "run")
        assert (printed.out + printed.err).count("are beyond the") == 1
        assert "warning: fb, eb: " in printed.err
        assert "warning" in printed.out
