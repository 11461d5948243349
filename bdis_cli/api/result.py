"""What `integrate`, `compare`, `rate` and `points` return."""

import io
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Floats
from ..errors import Notice, UsageError, suggest
from ..results.draws import Draws
from ..results.records import Row, Status
from ..results.reports import Choice, PointsData, ReportData
from ..wording import some_of, split_sweep
from .labels import renamed

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_PER_OUTPUT = ("estimate", "stderr", "ci_low", "ci_high", "exact", "rmse", "median_error")


class Viewable:
    """What these methods need is slow to import, so that waits until they are called."""

    def to_pandas(self) -> "pd.DataFrame":
        """The table that `--format csv` writes. It needs pandas."""
        from ..report.frames import frame_of

        return frame_of(self._content())

    def to_json(self) -> str:
        """The text that `--format json` writes."""
        from ..report.formats import write

        text = io.StringIO()
        write("json", self._content(), text)
        return text.getvalue()

    def __repr__(self) -> str:
        from ..report.brief import brief

        return brief(type(self).__name__, self._content())

    def _repr_html_(self) -> str:
        from ..report.notebook import html_of

        return html_of(self._content())

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """The picture that `--plot` draws. It is also saved if a .png, .svg or .pdf is named."""
        from ..report.pictures import figure_of

        return figure_of(self._content(), path)

    def _content(self) -> Any:
        return self


class Report(Viewable, ReportData):
    """Everything that a command writes. All fields but `given` and `naming` are in its JSON."""


class Points(Viewable, PointsData):
    """The mean of weight * f(x) over one replicate's rows estimates E[f(X)]."""


@dataclass(frozen=True, eq=False, repr=False)
class Result(Viewable):
    """One integral. With several outputs, `output` is a tuple and the floats are (k,) arrays.

    An undefined number is NaN, except that `exact` is None when no true value is known.
    `result["f.sd"]` is the result for one output. A strip's outputs are named like "f(K=90)";
    "f" then gives that output at every value, and "K=90" every output at that value. For a vector
    or a field, `result["u"]` and `result["u.sd"]` have its shape, after any axis for a strip.
    """

    integrand: str
    s: int
    option: str
    output: str | tuple[str, ...]
    m: int
    n: int
    replicates: int
    evaluations: int
    estimate: float | Floats
    stderr: float | Floats
    ci_low: float | Floats
    ci_high: float | Floats
    exact: float | Floats | None
    rmse: float | Floats
    median_error: float | Floats
    status: Status
    warnings: tuple[Notice, ...]
    seed: int | None  # None for a table of values
    replicate_estimates: Floats = field(repr=False)  # (replicates,) or (replicates, k)
    choice: Choice | None = field(repr=False)
    report: Report = field(repr=False)

    @classmethod
    def of(cls, report: Report) -> "Result":
        rows, count = report.results, len(_PER_OUTPUT)
        most = max(len(row.replicate_estimates) for row in rows)  # Sobol' indices have their own
        table = np.array([_numbers(row, most) for row in rows], float).T
        table.flags.writeable = False
        content = dict(vars(rows[0]))
        if len(rows) == 1:
            content.update(zip(_PER_OUTPUT, table[:count, 0].tolist(), strict=True))
            content["replicate_estimates"] = table[count:, 0]
        else:
            content.update(zip(_PER_OUTPUT, table[:count], strict=True))
            content["replicate_estimates"] = table[count:]
            content["output"], content["integrand"] = tuple(_names(rows)), _split_labels(rows)[0]
        if all(row.exact is None for row in rows):
            content["exact"] = None
        return cls(
            **content,
            warnings=report.warnings,
            seed=report.settings.get("seed"),
            choice=next(iter(report.choices), None),
            report=report,
        )

    def __getitem__(self, key: str | int) -> "Result":
        report = self.report
        rows, shape = self._look_up(key) if isinstance(key, str) else ([report.results[key]], ())
        if not rows:
            raise KeyError(
                f"there is no output {key!r}; {suggest(str(key), _names(report.results))}"
            )
        series = {row.series for row in rows}
        history = tuple(row for row in report.history if row.series in series)
        shown = {(row.integrand, row.output) for row in rows}
        laws = tuple(law for law in report.distributions if (law.integrand, law.output) in shown)
        draws = tuple(own for own in report.draws if own.integrand in dict(shown))
        limits = tuple(one for one in report.levels if (one.integrand, one.output) in shown)
        part = replace(report, results=tuple(rows), history=history, levels=limits)
        found = Result.of(replace(part, distributions=laws, draws=draws))
        if len(shape) < 2:
            return found
        arrays = {name: getattr(found, name) for name in (*_PER_OUTPUT, "replicate_estimates")}
        shaped = {k: a.reshape(*a.shape[:-1], *shape) for k, a in arrays.items() if a is not None}
        return replace(found, **shaped)

    @property
    def draws(self) -> Draws:
        """Those that `draws=N` asked for: `result.draws["tau"]`, `result.draws.effective_size`."""
        if not (found := self.report.draws):
            raise _NoDrawsError("this result has no draws. Ask for them, as with draws=4000.")
        if len(found) > 1:
            value = _split_labels(self.report.results)[1][0][1:-1]
            raise _NoDrawsError(f"each value of a strip has its own: result[{value!r}].draws.")
        return found[0]

    def to_arviz(self) -> Any:
        """The draws, as the one chain of ArviZ's group `posterior`. It needs ArviZ."""
        from ..report.draws import for_arviz

        return for_arviz(self.draws)

    def __contains__(self, name: str) -> bool:
        return bool(self._look_up(name)[0])

    def __float__(self) -> float:
        if isinstance(self.output, tuple):
            raise TypeError(
                f"the result has several outputs: {some_of([*self.output])}. Choose one, as in "
                f"float(result[{self.output[0]!r}])."
            )
        return float(self.estimate)

    def _content(self) -> Report:
        return self.report

    def _look_up(self, name: str) -> tuple[list[Row], tuple[int, ...]]:
        """With their shape, if they are the elements of an array."""
        arrays, former = self.report.naming
        if rows := self._rows_called(name) or self._rows_called(*renamed({name: 0}, former)):
            return rows, ()
        for key, labels in arrays.items():
            if name.startswith(key) and (rest := name[len(key) :])[:1] in ("", ".", "("):
                outputs = {label + rest.partition("(")[0] for label in np.ravel(labels)}
                values = "".join(rest.partition("(")[1:]).strip("()")
                rows = self._rows_called(values) if values else [*self.report.results]
                rows = [row for row in rows if row.output in outputs]
                count, odd = divmod(len(rows), len(outputs))
                if count and not odd:
                    return rows, (count,) * (count > 1) + np.shape(labels)
        return [], ()

    def _rows_called(self, name: str) -> list[Row]:
        rows = self.report.results
        if exactly := [row for row in rows if row.output == name]:
            return exactly
        wanted = name.replace(" ", "")
        return [row for row in rows if wanted in _other_names(row)]


class _NoDrawsError(UsageError, AttributeError):
    """Debuggers and `hasattr` read every property, and expect no other error."""


def _numbers(row: Row, replicates: int) -> list[float | None]:
    padding = [None] * (replicates - len(row.replicate_estimates))
    return [*(getattr(row, name) for name in _PER_OUTPUT), *row.replicate_estimates, *padding]


def _names(rows: Sequence[Row]) -> list[str]:
    return [row.output + values for row, values in zip(rows, _split_labels(rows)[1], strict=True)]


def _split_labels(rows: Sequence[Row]) -> tuple[str, list[str]]:
    """The integrand's name, and for each row of a strip its values: "(K=90)"."""
    labels = [row.integrand for row in rows]
    if len(set(labels)) == 1 or not all(parts := [split_sweep(label) for label in labels]):
        return labels[0], [""] * len(rows)
    pairs = [*filter(None, parts)]
    return pairs[0][0], [f"({', '.join(map('='.join, values))})" for _, values in pairs]


def _other_names(row: Row) -> list[str]:
    """Without spaces: f(K=90,T=1), K=90,T=1, K=90 and T=1."""
    if not (parts := split_sweep(row.integrand)):
        return []
    each = ["=".join(pair).replace(" ", "") for pair in parts[1]]
    return [f"{row.output.replace(' ', '')}({','.join(each)})", ",".join(each), *each]


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, carrying what was finished. It still stops a loop of calls."""

    def __init__(self, report: Report) -> None:
        super().__init__("interrupted; what was finished is in .report")
        self.report = report
