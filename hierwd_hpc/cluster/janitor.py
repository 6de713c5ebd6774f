"""Cleans up after a driver, however it ends: `python janitor.py FOLDER [CANCEL_COMMAND...]`.

The driver writes the ids of its jobs to standard input, a line each time they change. When the input closes,
the jobs of the last line are cancelled and the folder is removed. Only the standard library is imported.
"""

import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path


def remove(folder: str) -> None:
    for _ in range(10):  # a dying worker may still be writing its log there
        shutil.rmtree(folder, ignore_errors=True)
        if not Path(folder).exists():
            return
        time.sleep(0.1)


def main(folder: str, *cancel_command: str) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a queue sends it to every process of the driver's job
    jobs: list[str] = []
    for line in sys.stdin:
        jobs = line.split()
    try:
        if jobs:
            subprocess.run([*cancel_command, *jobs], timeout=60, check=False)
    finally:
        remove(folder)


if __name__ == "__main__":
    main(*sys.argv[1:])
