"""The paper's whole study, start to finish, against BASE-9 on one of its 1,250 stars.

python benchmarks/study.py
"""

import sys
import tempfile
from pathlib import Path

from common import HIERWD, SHARED, base9_seconds, measure

TARGET = 0.5  # of BASE-9's CPU time for one star
PRESETS = {"si2017-packaged": (), "si2017": ("--model-dir", SHARED / "base-models")}


def main() -> int:
    yardstick, ratios = base9_seconds(), []
    print(f"BASE-9, one star: {yardstick:.1f} CPU s")
    with tempfile.TemporaryDirectory() as folder:
        # This compiles the engine, if this machine has not done so before.
        measure([*HIERWD, "study", "--out", Path(folder, "first"), "--replicates", 1])
        for preset, flags in PRESETS.items():
            for workers in (1, 2):
                out = Path(folder, f"{preset}-{workers}")
                cost = measure([*HIERWD, "study", "--out", out, "--preset", preset, *flags, "--workers", workers])
                ratios.append(cost.cpu / yardstick)
                print(
                    f"25 x 5 study, {preset}, --workers {workers}: {cost.cpu:.1f} CPU s, {cost.wall:.1f} s on the "
                    f"clock, {ratios[-1]:.3f} of BASE-9's one star (target: under {TARGET})"
                )
    return int(max(ratios) >= TARGET)


if __name__ == "__main__":
    sys.exit(main())
