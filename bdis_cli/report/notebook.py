"""The tables of a result as HTML, which Jupyter shows."""

import html
import itertools
from collections.abc import Iterator, Sequence

from ..results.reports import PointsData, ReportData
from .brief import brief
from .phrases import as_text
from .safe_text import printable
from .tabulation import Tabulation, tabulate

_MOST_ROWS, _POINTS_SHOWN, _MOST_COLUMNS = 40, 5, 12
# So that the dollar signs in a user's names are not set as mathematics, by MathJax 2 or 3.
_NOT_MATHEMATICS = "tex2jax_ignore mathjax_ignore"


def html_of(content: ReportData | PointsData) -> str:
    tables = [_first_points(content)] if isinstance(content, PointsData) else tabulate(content)
    parts = [part for table in tables for part in _table(table)]
    parts += [
        f"<p><strong>Warning [{_text(warning.code)}]:</strong> {_text(warning.message)}</p>"
        for warning in content.warnings
    ]
    return "\n".join([f'<div class="{_NOT_MATHEMATICS}">', *parts, "</div>"])


def _first_points(points: PointsData) -> Tabulation:
    first = itertools.islice(points.rows(), _POINTS_SHOWN)
    rows = [[f"{number:.6g}" for number in row[:_MOST_COLUMNS]] for row in first]
    note = ("These are the first rows and columns; to_pandas() has them all.",)
    return Tabulation(
        (brief("PointsData", points),), points.columns[:_MOST_COLUMNS], rows, notes=[note]
    )


def _table(table: Tabulation) -> Iterator[str]:
    def line(cells: Sequence[str], tag: str = "td") -> str:
        sides = ("left" if k < table.labels else "right" for k in range(len(cells)))
        tagged = (
            f'<{tag} style="text-align: {side}">{_text(cell)}</{tag}>'
            for cell, side in zip(cells, sides, strict=True)
        )
        return f"<tr>{''.join(tagged)}</tr>"

    yield f"<p><strong>{_text(as_text(table.title))}</strong></p>"
    yield f"<table>\n<thead>{line(table.header, 'th')}</thead>\n<tbody>"
    yield from map(line, (*table.rows[:_MOST_ROWS], *table.footer))
    yield "</tbody>\n</table>"
    notes = [_text(as_text(note)) for note in table.notes]
    if len(table.rows) > _MOST_ROWS:
        notes.insert(0, f"The first {_MOST_ROWS} of {len(table.rows):,} rows; to_pandas() has all.")
    if notes:
        yield f"<p>{'<br>'.join(notes)}</p>"


def _text(text: str) -> str:
    return html.escape(printable(text))
