"""The parts of a report, and the one HTML file that they make.

Every string is plain text, and is escaped here and nowhere else. The page has no script and loads nothing.
"""

import base64
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape

from matplotlib.figure import Figure

from hierwd_hpc.support.version import __version__

MARK = "hierwd-hpc report"  # in each file that is written, so that a later report may replace it

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_PIXELS_PER_INCH = 110
_CSS = """
body { margin: 0 auto; padding: 1rem 1rem 3rem; max-width: 59rem; color: #1a1a1a; background: #fff;
  font: 16px/1.5 system-ui, sans-serif; overflow-wrap: anywhere; }
h1 { font-size: 1.7rem; line-height: 1.2; }
h2 { font-size: 1.25rem; margin-top: 2.5rem; border-bottom: 1px solid #c9c9c9; }
nav { display: flex; flex-wrap: wrap; gap: 0.2rem 1.2rem; }
a { color: #0072b2; }
figure { margin: 1.5rem 0; break-inside: avoid; }
figcaption, footer { color: #555; font-size: 0.9rem; margin: 0.3rem 0; }
footer { margin-top: 3rem; }
.scroll { overflow-x: auto; }
img { display: block; margin: auto; max-width: 100%; height: auto; }
table { border-collapse: collapse; font-size: 0.88rem; font-variant-numeric: tabular-nums; }
th, td { padding: 0.2rem 1.1rem 0.2rem 0; text-align: left; vertical-align: top; white-space: nowrap; }
th { border-bottom: 1px solid #1a1a1a; white-space: normal; overflow-wrap: normal; vertical-align: bottom; }
td { border-bottom: 1px solid #e6e6e6; }
td.long { white-space: normal; min-width: 12rem; }
.warning { border-left: 4px solid #d55e00; background: #fdf3ec; padding: 0.4rem 0.8rem; }
"""


@dataclass(frozen=True)
class Text:
    text: str
    warning: bool = False


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""


@dataclass(frozen=True)
class Plot:
    name: str  # its key in `figures` and the stem of its file: lower case, with hyphens
    figure: Figure
    caption: str


Part = Text | Bullets | Table | Plot


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Part]  # a section with none is left out


@dataclass(frozen=True)
class Page:
    title: str
    lead: str  # a sentence or two under the title
    sections: Sequence[Section]

    @property
    def figures(self) -> dict[str, Figure]:
        return {part.name: part.figure for each in self.sections for part in each.parts if isinstance(part, Plot)}

    def html(self) -> str:
        return "\n".join(self._lines())

    def _lines(self) -> Iterator[str]:
        sections = dict(enumerate((section for section in self.sections if section.parts), 1))
        yield '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">'
        yield f'<meta name="generator" content="{MARK}">'
        yield f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        yield '<meta name="viewport" content="width=device-width, initial-scale=1">'
        yield f"{_tag('title', self.title)}\n<style>{_CSS}</style>\n</head>\n<body>"
        yield f"{_tag('h1', self.title)}\n{_tag('p', self.lead)}\n<nav>"
        yield from (_tag("a", section.title, f' href="#section-{number}"') for number, section in sections.items())
        yield "</nav>"
        for number, section in sections.items():
            yield f'<section id="section-{number}">\n{_tag("h2", section.title)}'
            yield from map(_part, section.parts)
            yield "</section>"
        yield f"<footer>Written by hierwd-hpc {__version__}.</footer>\n</body>\n</html>\n"


def _escaped(text: str) -> str:
    return escape("".join(letter if letter.isprintable() else "\N{REPLACEMENT CHARACTER}" for letter in text))


def _tag(name: str, text: str, attributes: str = "") -> str:
    return f"<{name}{attributes}>{_escaped(text)}</{name}>"


def _part(part: Part) -> str:
    match part:
        case Text(text, warning):
            return _tag("p", text, ' class="warning"' * warning)
        case Bullets(items):
            return f"<ul>{''.join(_tag('li', item) for item in items)}</ul>"
        case Table(header, rows, caption):
            lines = ["".join(_tag("th", cell) for cell in header)]
            lines += ["".join(_tag("td", cell, ' class="long"' * (len(cell) > 32)) for cell in row) for row in rows]
            table = "\n".join(f"<tr>{line}</tr>" for line in lines)
            return _captioned(f"<table>\n{table}\n</table>", caption)
        case Plot(name, figure, caption):
            return _captioned(_image(name, figure), caption)


def _captioned(content: str, caption: str) -> str:
    return f'<figure><div class="scroll">{content}</div>{_tag("figcaption", caption) if caption else ""}</figure>'


def _image(name: str, figure: Figure) -> str:
    """As SVG, in which whatever was drawn with `rasterized=True` is a bitmap."""
    drawing = io.BytesIO()
    figure.savefig(drawing, format="svg", dpi=_PIXELS_PER_INCH, metadata={"Date": None, "Creator": None})
    width, height = (round(inches * _PIXELS_PER_INCH) for inches in figure.get_size_inches())
    return (
        f'<img id="{_escaped(name)}" alt="Figure: {_escaped(name.replace("-", " "))}" width="{width}" '
        f'height="{height}" src="data:image/svg+xml;base64,{base64.b64encode(drawing.getvalue()).decode()}">'
    )
