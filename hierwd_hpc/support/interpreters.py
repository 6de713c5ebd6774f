"""Starting another Python that imports what this one does."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path


def same_modules() -> dict[str, str]:
    """The variable with which a new interpreter imports what this one does."""
    return {"PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)}


@contextmanager
def meanwhile(function: Callable[[], None]) -> Iterator[None]:
    """Call a module's function in another process during the block, and wait for it. It may fail, and says nothing."""
    script = f"import gc, {function.__module__} as module; gc.disable(); module.{function.__name__}()"
    silent = subprocess.DEVNULL
    try:
        child = subprocess.Popen(
            [sys.executable, "-P", "-c", script],
            env=os.environ | same_modules(),
            stdin=silent,
            stdout=silent,
            stderr=silent,
        )
    except OSError:
        yield
        return
    try:
        yield
        child.wait()
    finally:
        child.kill()
        child.wait()
