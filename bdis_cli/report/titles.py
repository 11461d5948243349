"""What problems and options are called in titles, legends and the first columns of tables."""

from collections.abc import Iterable, Mapping

from ..results.records import Row
from ..results.reports import ReportData
from ..wording import split_sweep
from .phrases import Maths, Phrase, equation, joined
from .safe_text import shortened

_LONGEST_NAME, _LONGEST_VALUE, _MOST_PARAMETERS = 100, 24, 6  # so that a title stays a line or two


def _damping(decay: int) -> Phrase:
    plain, tex = (f"/j^{decay}", f"/j^{{{decay}}}") if decay else ("", "")
    return "damping, ", Maths(f"theta_j = 0.1{plain}", rf"\theta_j = 0.1{tex}")


_OPTION_MEANINGS: dict[str, Phrase] = {
    "1": _damping(0),
    "2": _damping(2),
    "3": ("Moebius map",),
    "4": ("truncation",),
    "5": ("inversion",),
    "6": _damping(2),
    "7": _damping(4),
    "8": _damping(6),
    "auto": ("chosen by a pilot",),
}


def option_name(option: str) -> str:
    return f"option {option}" if option.partition(" ")[0].isdigit() else option or "RMSE"


def explained_option(option: str, settings: Mapping[str, object]) -> Phrase:
    """Its name, and what it is: "option 5 (inversion)"."""
    variants = settings.get("variants")
    is_users = isinstance(variants, Mapping) and option in variants
    meaning = () if is_users else _OPTION_MEANINGS.get(option, ())
    name = shortened(option_name(option), _LONGEST_NAME)
    return (f"{name} (", *meaning, ")") if meaning else (name,)


class Titles:
    """Splits what a report's rows are about into what all share, and what tells them apart."""

    def __init__(self, report: ReportData) -> None:
        rows = report.results
        names = {row.integrand for row in rows}
        stem, self._swept = _split_sweep(names)
        self._varies = {
            key: len({getattr(row, key) for row in rows}) > 1 for key in ("s", "output")
        }
        self._varies["integrand"] = len(names) > 1 and not self._swept
        s = rows[0].s if rows and not self._varies["s"] else None
        self.shared = joined(
            [
                (shortened(stem, _LONGEST_NAME),) if stem else (),
                (equation("s", s),) if s else (),
                *_fixed_parameters(report.settings),
            ]
        )

    def columns(self, row: Row) -> list[tuple[str, str]]:
        """The name and value of each thing that differs between rows, the option aside."""
        own = [(key, str(getattr(row, key) or "-")) for key in ("integrand", "s", "output")]
        return self.swept(row) + [(key, value) for key, value in own if self._varies[key]]

    def row_labels(self, row: Row) -> list[tuple[str, str]]:
        """Those columns, or with a single row its output."""
        return self.columns(row) or [("output", row.output)]

    def swept(self, row: Row) -> list[tuple[str, str]]:
        """The name and value of each swept parameter."""
        return self._swept.get(row.integrand, [])

    def case(self, row: Row) -> Phrase:
        """The same in words: "M = 0.1, s = 5, output price"."""
        return self.problem(row.integrand, row.s, f"output {row.output}" * self._varies["output"])

    def problem(self, integrand: str, s: int | None, more: str = "") -> Phrase:
        return joined(
            [
                *(_assignment(*pair) for pair in self._swept.get(integrand, [])),
                (shortened(integrand, _LONGEST_NAME),) if self._varies["integrand"] else (),
                (equation("s", s),) if s and self._varies["s"] else (),
                (more,) if more else (),
            ]
        )


def by_case(rows: Iterable[Row]) -> list[list[Row]]:
    """The rows of each output of each problem. Within one, only the option and n differ."""
    groups: dict[object, list[Row]] = {}
    for row in rows:
        groups.setdefault((row.integrand, row.s, row.output), []).append(row)
    return list(groups.values())


def _split_sweep(names: set[str]) -> tuple[str, dict[str, list[tuple[str, str]]]]:
    """What the integrands' names share, and each one's parameters if only those differ."""
    if len(names) == 1:
        return next(iter(names)), {}
    shapes, swept = set(), {}
    for name in names:
        if not (parts := split_sweep(name)):
            return "", {}
        stem, swept[name] = parts
        shapes.add((stem, *(key for key, _ in swept[name])))
    return (shapes.pop()[0], swept) if len(shapes) == 1 else ("", {})


def _fixed_parameters(settings: Mapping[str, object]) -> list[Phrase]:
    """Those that were given as one number or word, and are not swept."""
    params, sweep = settings.get("params"), settings.get("sweep")
    shown = [
        _assignment(name, str(value))
        for name, value in (params.items() if isinstance(params, Mapping) else ())
        if isinstance(value, int | float | str)
        and not (isinstance(sweep, Mapping) and name in sweep)
    ]
    return shown if len(shown) <= _MOST_PARAMETERS else [*shown[:_MOST_PARAMETERS], ("...",)]


def _assignment(name: str, value: str) -> Phrase:
    return (f"{name} = {shortened(value, _LONGEST_VALUE)}",)
