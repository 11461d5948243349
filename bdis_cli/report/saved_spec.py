"""A finished integration as a spec, which repeats it without a pilot."""

import os
from pathlib import Path
from typing import Any

import tomli_w

from ..config.settings.declarations import DECLARATIONS, Table
from ..config.settings.spec import SCHEMA, SECTIONS, with_paths
from ..results.reports import ReportData
from ..storage.atomic import is_stream, replacing
from ..storage.plain import plain
from .notes import has_indices

_FOR_PILOTS = ("m", "n", "replicates", "budget", "rtol", "atol", "start")
_WHAT_IS_ASKED = ("stats", "groups", "draws", "derivatives", "levels")


def save_spec(report: ReportData, path: Path) -> None:
    sections: dict[str, Table] = {name: {} for name in SECTIONS}
    folder = Path.cwd() if is_stream(path) else path.resolve().parent
    for key, value in report.given.items():
        value = with_paths(key, value, lambda name: Path(os.path.relpath(name, folder)).as_posix())
        name = "params" if key == "distribution_params" else key
        sections[DECLARATIONS[key].section][name] = plain(value, infinity=float)
    settings = report.settings
    sections["integrand"]["s"] = settings["s"]
    kept = {key: value for key, value in sections["run"].items() if key in _WHAT_IS_ASKED}
    sizes = {key: settings[key] for key in ("m", "replicates")}
    # One set of method keys cannot hold two methods, the polynomial behind Sobol' indices, or the
    # search for a step. Such a run repeats with its pilots.
    if has_indices(report) or len(report.choices) > 1 or kept.keys() & {"derivatives", "levels"}:
        sizes = {key: value for key, value in sections["run"].items() if key in _FOR_PILOTS}
    elif report.choices:
        sections["method"] = dict(report.choices[0].method)
    sections["run"] = sizes | {key: settings[key] for key in ("confidence", "seed")} | kept
    document: dict[str, Any] = {"schema": SCHEMA} | {k: v for k, v in sections.items() if v}
    with replacing(path) as file:
        tomli_w.dump(document, file)
