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
        first, *later = (measure([*HIERWD, *STAR]) for _ in range(6))
    wall, cpu = (statistics.median(getattr(each, key) for each in later) for key in ("wall", "cpu"))
    print(f"One star: {cpu:.2f} CPU s. The first compiles for {first.wall - wall:.1f} s, {first.cpu - cpu:.1f} CPU s")


if __name__ == "__main__":
    main()
