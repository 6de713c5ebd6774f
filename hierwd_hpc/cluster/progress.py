"""Progress on standard error: a bar for a person, a few plain lines for a log file."""

import sys
import time
from datetime import timedelta

_QUIET_SECONDS = 5.0


def say(message: str) -> None:
    """Print a line on standard error without breaking a bar."""
    from tqdm import tqdm

    tqdm.write(message, file=sys.stderr)


class Progress:
    """Counts up to `total` units. With no `label` it shows nothing."""

    def __init__(self, label: str | None, total: float, unit: str) -> None:
        self._label, self._total, self._unit = label, total, unit
        self._done = self._shown = 0.0
        self._started = self._shown_at = time.monotonic()
        self._bar = None
        if label is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules):
            from tqdm import tqdm

            self._bar = tqdm(desc=label, total=total, unit=unit, dynamic_ncols=True, smoothing=0.05)

    def advance(self, amount: float) -> None:
        self._done += amount
        if self._bar is not None:
            self._bar.update(amount)
            return
        now = time.monotonic()
        due = self._done - self._shown >= self._total / 10 and now - self._shown_at >= _QUIET_SECONDS
        if self._label is not None and (due or self._done >= self._total):
            self._shown, self._shown_at = self._done, now
            units = self._unit if self._total == 1 else f"{self._unit}s"
            elapsed = timedelta(seconds=round(now - self._started))
            count = f"{self._done:,.0f} of {self._total:,.0f} {units}"
            print(f"{self._label}: {count} in {elapsed}", file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
