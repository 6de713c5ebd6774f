"""Numbers and tables as plain text."""

from collections.abc import Mapping, Sequence

LEVELS = ("p16", "p50", "p84")  # the keys of a median and its 68.3% interval


def interval(values: Mapping[str, float], digits: int) -> str:
    """ "10.099 (10.085, 10.112)" for quantiles, and "10.099 +- 0.011" for an estimate."""
    if "estimate" in values:
        error = values.get("se")
        return f"{values['estimate']:.{digits}f}" + (f" +- {error:.{digits}f}" if error else "")
    digits += sum(0 < values["p84"] - values["p16"] < 5 * 10.0 ** -(digits + more) for more in range(2))  # if narrow
    p16, p50, p84 = (f"{values[level]:.{digits}{'f' if values[level] < 1e6 else 'g'}}" for level in LEVELS)
    return f"{p50} ({p16}, {p84})"


class Row(str):
    """A line of a table, which still knows its cells."""

    cells: Sequence[str]


def columns(rows: Sequence[Sequence[str]], indent: str = "") -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [Row((indent + "  ".join(map(str.ljust, row, widths))).rstrip()) for row in rows]
    for line, row in zip(lines, rows, strict=True):
        line.cells = row
    return [*lines]


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def listed(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items())


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
