"""The wait for one star at the prompt: at the first fit on a machine, and from then on."""

import os
import statistics
import tempfile

from common import HIERWD, measure

STAR = ("star", "gaia_g=16.1+-0.01", "gaia_bp=16.2+-0.01", "gaia_rp=15.9+-0.01", "parallax=20+-0.1")


def main():
    with tempfile.TemporaryDirectory() as folder:
        os.environ |= {"HIERWD_CACHE": folder, "PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}
        measure([HIERWD[0], "-c", "import hierwd_hpc.commands.star, hierwd_hpc.cli, scipy.linalg"])  # bytecode
        first, *later = (measure([*HIERWD, *STAR]).cpu for _ in range(6))
    warm = statistics.median(later)
    print(f"One star: {warm:.2f} CPU s. The first fit compiles for {first - warm:.1f} s more")


if __name__ == "__main__":
    main()
