"""Read results back: our JSON, our CSV, or any CSV with the columns n and rmse."""

import json
import math
import re
import unicodedata
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...errors import Notice, UsageError, excerpt
from ...results.draws import Draws
from ...results.records import Distribution, Level, Limit, Row, Series, columns
from . import csv_cells

SCHEMA = 1
FORMULA_STARTS = "=+-@\t\r"  # a spreadsheet would run a cell that begins with one
_TEXT = {"integrand": "", "option": "", "output": "", "status": "ok"}
_COUNTS = ("s", "m", "n", "replicates", "evaluations")
_MOST_TITLE_LINES = 50  # chosen: a header is looked for within these
_UNDEFINED = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")


@dataclass(frozen=True)
class Saved:
    command: str
    rows: list[Row]
    theory: dict[Series, float | None] = field(default_factory=dict)  # the predicted rates
    history: list[Row] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)
    distributions: list[Distribution] = field(default_factory=list)
    draws: list[Draws] = field(default_factory=list)
    levels: list[Limit] = field(default_factory=list)


def looks_like_spec(text: str) -> bool:
    return re.search(r"(?im)^\s*(\[\s*integrand\s*\]|integrand\s*[.=])", text) is not None


def parse_results(text: str, name: str) -> Saved:
    if not text.strip():
        raise UsageError(f"{name} is empty. Pipe in `bdis compare --format csv`, or name a file.")
    saved = (
        _parse_json(text, name)
        if text.lstrip()[0] in "{["
        else Saved("compare", _parse_csv(text, name))
    )
    if not saved.rows:
        raise UsageError(f"{name} holds no results.")
    return saved


def _parse_json(text: str, name: str) -> Saved:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise UsageError(f"{name}, line {error.lineno}: not valid JSON ({error.msg}).") from None
    except (RecursionError, ValueError):
        raise UsageError(f"{name} nests too deeply, or has a number that is too long.") from None
    if not isinstance(document, dict) or not isinstance(document.get("results"), list):
        raise UsageError(
            f'{name} has no "results" list. Write it with `bdis compare --format json`.'
        )
    if str(document.get("schema", SCHEMA)).removesuffix(".0") != str(SCHEMA):
        raise UsageError(
            f"{name} has schema {excerpt(document['schema'])}; upgrade bdis to read it."
        )

    def rows(key: str) -> list[Row]:
        entries = enumerate(document.get(key) or [], 1)
        return [_row(entry, ".", f"{name}, entry {i} of {key}") for i, entry in entries]

    try:
        return Saved(
            str(document.get("command", "compare")),
            _without_repeats(
                [(f"{name}, entry {i}", row) for i, row in enumerate(rows("results"), 1)]
            ),
            dict(_theory(entry, name) for entry in document.get("rates") or []),
            rows("history"),
            dict(document.get("settings") or {}),
            [
                Notice(str(w["code"]), str(w["message"]), tuple(map(str, w.get("rows") or ())))
                for w in document.get("warnings") or []
            ],
            [_distribution(entry) for entry in document.get("distributions") or []],
            [_draws(entry) for entry in document.get("draws") or []],
            [_limit(entry) for entry in document.get("levels") or []],
        )
    except UsageError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
        raise UsageError(f"{name} is not laid out as bdis writes it. Write it again.") from None


def _distribution(entry: dict[str, Any]) -> Distribution:
    values, levels = (tuple(map(float, entry[key])) for key in ("values", "levels"))
    if not 0 < len(values) == len(levels) or not all(map(math.isfinite, values + levels)):
        raise ValueError
    integrand, output = _label(entry["integrand"]), _label(entry["output"])
    return Distribution(integrand, output, float(entry["mean"]), values, levels)


def _draws(entry: dict[str, Any]) -> Draws:
    table, size = np.array([*entry["columns"].values()], float), float(entry["effective_size"])
    if table.ndim != 2 or not np.isfinite(table).all() or not 0 < size <= table.shape[1]:
        raise ValueError
    columns, arrays = dict(zip(entry["columns"], table, strict=True)), dict(entry["arrays"])
    if any(name in columns or not set(np.ravel(own)) <= {*columns} for name, own in arrays.items()):
        raise ValueError
    return Draws(_label(entry["integrand"]), size, columns, arrays)


def _limit(entry: dict[str, Any]) -> Limit:
    levels = tuple(map(_level, entry["levels"]))
    if not levels or len({(*level.params,) for level in levels}) > 1 or not levels[0].params:
        raise ValueError
    keys = ("work", "bias", "order", "variance_order", "extrapolated")
    figures: dict[str, Any] = {key: _number(entry[key], ".") for key in keys}
    return Limit(_label(entry["integrand"]), _label(entry["output"]), levels, **figures)


def _level(entry: dict[str, Any]) -> Level:
    params = {_label(name): float(value) for name, value in entry["params"].items()}
    mean, stderr, variance = (float(entry[key] or 0) for key in ("mean", "stderr", "variance"))
    effort = float(entry["cost"]), int(entry["points"]), int(entry["evaluations"])
    return Level(params, mean, stderr, variance, *effort, entry["method"])


def _theory(entry: dict[str, Any], name: str) -> tuple[Series, float | None]:
    return _row(entry | {"n": 1}, ".", f"{name}, rates").series, _number(entry.get("theory"), ".")


def _parse_csv(text: str, name: str) -> list[Row]:
    for delimiter in csv_cells.DELIMITERS:
        lines = csv_cells.split_lines(text, delimiter, name)
        for position, (number, cells) in enumerate(lines[:_MOST_TITLE_LINES]):
            header = [re.sub(r"[\s-]+", "_", cell.lower()) for cell in cells]
            if "rmse" in header and {"n", "m"} & set(header):
                if twice := [key for key in columns(Row) if header.count(key) > 1]:
                    raise UsageError(f"{name}, line {number}: two columns are called {twice[0]}.")
                return _csv_rows(
                    header, [line for line in lines[position + 1 :] if line[1] != cells], name
                )
    raise UsageError(
        f"{name} has no header with the columns n and rmse. Save it with `--format csv`."
    )


def _csv_rows(header: list[str], lines: list[csv_cells.Line], name: str) -> list[Row]:
    needed = max(header.index(key) for key in ("n", "m", "rmse") if key in header)
    entries = []
    for number, cells in lines:
        if len(cells) <= needed or any(cells[len(header) :]):
            raise UsageError(
                f"{name}, line {number}: {len(cells)} cells under {len(header)} columns. Remove "
                "the line if it is not data; with decimal commas, separate the cells by semicolons."
            )
        entries.append((f"{name}, line {number}", dict(zip(header, cells, strict=False))))
    mark = csv_cells.decimal_mark(entry["rmse"] for _, entry in entries)
    for _, entry in entries:
        for key in _TEXT.keys() & entry.keys():
            if entry[key][:1] == "'" and entry[key][1:2] in FORMULA_STARTS + "'":
                entry[key] = entry[key][1:]
    return _without_repeats([(where, _row(entry, mark, where)) for where, entry in entries])


def _without_repeats(rows: list[tuple[str, Row]]) -> list[Row]:
    seen: dict[object, Row] = {}
    for where, row in rows:
        if seen.setdefault((row.series, row.n), row) != row:
            raise UsageError(
                f"{where}: a second result for n = {row.n}. Name each run in an option column."
            )
    return list(seen.values())


def _row(entry: dict[str, Any], mark: str, where: str) -> Row:
    content: dict[str, Any] = {}
    for key in columns(Row):
        cell = entry.get(key)
        try:
            if key in _TEXT:
                content[key] = _TEXT[key] if cell in (None, "") else _label(cell)
            else:
                content[key] = _count(cell, mark) if key in _COUNTS else _number(cell, mark)
                if key == "rmse" and (content[key] or 0) < 0:
                    raise ValueError
        except (ValueError, TypeError):
            if key not in ("s", "m", "n", "rmse"):
                content[key] = None  # a rate does not need it
                continue
            raise UsageError(
                f"{where}: {key} is {excerpt(cell)}. Write a plain number, not negative, with the "
                f"decimal mark of the rest ({mark})."
            ) from None
    m, n = content["m"], content["n"]
    if n is None and m is not None and m < 64:
        content["n"] = 2**m
    elif not n and content["status"] != "interrupted":
        raise UsageError(f"{where}: n is missing or 0. Fill it in, or remove the line.")
    elif n and m is None:
        content["m"] = round(math.log2(n))
    estimates = (
        math.nan if x is None else float(x) for x in entry.get("replicate_estimates") or ()
    )
    return Row(**content, replicate_estimates=tuple(estimates))


def _label(cell: Any) -> str:
    return unicodedata.normalize("NFC", str(cell).strip())


def _number(cell: Any, mark: str) -> float | None:
    if cell is None or str(cell).lower() in _UNDEFINED:
        return None
    value = csv_cells.parse_number(cell, mark) if isinstance(cell, str) else float(cell)
    return value if math.isfinite(value) else None


def _count(cell: Any, mark: str) -> int | None:
    if isinstance(cell, str) and re.fullmatch(r"[1-9]\d{0,2}([.,]\d{3})+", cell):
        whole, _, fraction = cell.partition(mark)
        if fraction != "000":  # 1.024 is no count unless its mark groups thousands
            return int(re.sub(r"\D", "", cell))
        cell = whole
    value = _number(cell, mark)
    if value is not None and (value < 0 or not value.is_integer()):
        raise ValueError
    return None if value is None else int(value)
