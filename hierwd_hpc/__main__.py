"""`python -m hierwd_hpc` is the `hierwd` command."""

import sys

from hierwd_hpc.cli import main

if __name__ == "__main__":
    sys.exit(main())
