"""The five settings of Si et al. (2017, Section 4) and the figures that it prints for them."""

from typing import Any

from hierwd_hpc.physics.model import PRESETS
from hierwd_hpc.study.design import ESTIMATORS, Setting

FEH_SCATTER = 0.02  # dex, of the simulated stars
MAX_LOG_AGE = PRESETS["si2017"]["max_log_age"]  # under any preset, since the settings' ages reach 14.8 Gyr

SETTINGS: dict[str, dict[str, Any]] = {
    "I": {"tau": 0.05, "error_scale": 1.0},
    "II": {"tau": 0.03, "error_scale": 0.8},
    "III": {"tau": 0.03, "error_scale": 1.2},
    "IV": {"tau": 0.06, "error_scale": 0.8},
    "V": {"tau": 0.06, "error_scale": 1.2},
}

# The columns are EB, EB-log, EB-inv, FB and case by case.
_PRINTED: dict[str, dict[str, tuple[float | None, ...]]] = {
    "mae": {
        "I": (0.028, 0.029, 0.033, 0.032, 0.084),
        "II": (0.024, 0.025, 0.027, 0.025, 0.086),
        "III": (0.023, 0.024, 0.026, 0.025, 0.099),
        "IV": (0.038, 0.038, 0.040, 0.034, 0.12),
        "V": (0.033, 0.032, 0.032, 0.032, 0.10),
    },
    "rmse": {
        "I": (0.038, 0.042, 0.052, 0.047, 0.18),
        "II": (0.035, 0.038, 0.044, 0.041, 0.19),
        "III": (0.031, 0.034, 0.037, 0.035, 0.20),
        "IV": (0.063, 0.070, 0.074, 0.049, 0.26),
        "V": (0.046, 0.044, 0.045, 0.044, 0.22),
    },
    "improved_percent": {
        "I": (65.6, 69.6, 68.8, 66.8, None),
        "II": (74.4, 72.8, 76.4, 73.2, None),
        "III": (67.6, 69.6, 70.4, 72.8, None),
        "IV": (65.6, 67.6, 68.0, 64.4, None),
        "V": (60.4, 64.0, 66.8, 63.2, None),
    },
}


def printed(setting: Setting, method: str) -> dict[str, float | None]:
    """The paper's MAE, RMSE and share of stars improved; None unless the setting is one of its five."""
    matches = (name for name, own in SETTINGS.items() if setting == Setting(**own))
    name, column = next(matches, None), ESTIMATORS.index(method)
    return {score: None if name is None else table[name][column] for score, table in _PRINTED.items()}
