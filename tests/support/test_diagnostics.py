import numpy as np
import pytest
from scipy.signal import lfilter

from hierwd_hpc.support.diagnostics import autocorrelation_time, effective_size, r_hat


def autoregressive(rho, shape):
    return lfilter([1], [1, -rho], np.random.default_rng(0).standard_normal(shape))


@pytest.mark.parametrize("rho", [0, 0.5, 0.9])
def test_the_autocorrelation_time_of_a_known_process(rho):
    assert autocorrelation_time(autoregressive(rho, 200_000)) == pytest.approx((1 + rho) / (1 - rho), rel=0.08)


def test_a_stuck_chain_is_worth_one_draw():
    assert autocorrelation_time(np.full(500, 9.5)) == 500


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_they_agree_with_arviz_on_heavy_tails():
    arviz = pytest.importorskip("arviz")
    chains = np.exp(autoregressive(0.9, (4, 2000)) + np.array([[0], [0], [0], [0.5]]))
    assert r_hat(chains) == pytest.approx(float(arviz.rhat(chains)), abs=1e-6)
    assert effective_size(chains) == pytest.approx(float(arviz.ess(chains)), rel=0.05)


def test_r_hat_sees_a_shift_a_wider_chain_and_a_drift():
    chains = autoregressive(0, (4, 2000))
    assert r_hat(chains) < 1.01
    assert r_hat(chains + np.array([[0], [0], [0], [1]])) > 1.05
    assert r_hat(chains * np.array([[1], [1], [1], [3]])) > 1.05
    assert r_hat(chains[0] + np.linspace(0, 2, 2000)) > 1.05
