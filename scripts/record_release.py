"""Record what a release gives, for `tests/test_released.py` to hold later versions to.

`python -m scripts.record_release FOLDER` writes seeded results, saved specs, checkpoints, and what
the folder's `programs` print. Run it once, on the release itself: they are never written again.
"""

import contextlib
import json
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli_w

import bdis_cli
from bdis_cli.config.settings.declarations import DECLARATIONS

Table = dict[str, Any]


def _law(name: str, **params: float) -> Table:
    return {"distribution": name, "params": params}


def _iid(expr: str, s: int, name: str, **params: float) -> Table:
    return {"expr": expr, "s": s, "distribution": name, "distribution_params": params}


MIXED = [_law("gumbel_r", loc=1, scale=0.2), _law("lognorm", s=0.3) | {"count": 2}, _law("t", df=5)]
ON_THE_LINE: dict[str, Table] = {
    "product": {"builtin": "product", "s": 6},
    "covariance": {"expr": "exp(x1 - x2), x1 * x2", "mean": [1, 2], "cov": [[1, 0.3], [0.3, 2]]},
    "bridge": {"builtin": "asian_arithmetic", "s": 8, "construction": "bridge"},
    "brownian": {"expr": "max(x)", "times": [0.5, 0.7, 2], "sd": 0.3},
    "lebesgue": {"expr": "exp(-sum(abs(x)))", "s": 2, "distribution": "lebesgue"},
    "log": {"expr": "sum(x / j) - 900", "s": 3, "log": True},
    "ratio": {"builtin": "logistic"},
    "complex": {"expr": "exp(1j * x1 * x2)"},
    "student": _iid("sum(x^2)", 3, "t", df=7),
    "norm": _iid("exp(x1 / 2) * x2", 2, "norm", loc=1, scale=2),
    "laplace": _iid("cosh(x1 / 2) + x2^2", 2, "laplace"),
    "nig": _iid("x1^2", 1, "norminvgauss", a=1.25, b=0.5),
}
WITH_AN_END: dict[str, Table] = {
    "uniform": _iid("prod(1 + x) / sqrt(x1)", 3, "uniform"),
    "expon": _iid("exp(0.9 * x1) + x2", 2, "expon"),
    "expon_log": _iid("0.99 * x1", 1, "expon") | {"log": True},
    "gamma": _iid("x1^3 / x2^0.2", 2, "gamma", a=0.5, scale=3),
    "beta": _iid("log(x1) * log(1 - x2)", 2, "beta", a=0.5, b=3),
    "triangle": _iid("exp(sum(x))", 2, "triang", c=0.3),
    "half_cauchy": _iid("log(x1)^2", 1, "halfcauchy", scale=5),
    "pareto": _iid("x1^2", 1, "pareto", b=2.5),
    "far_tail": _iid("exp(2 * x1), x1 > 7", 1, "rice", b=2),
    "mixed": {"expr": "x1 / (x2 * x3^3) + abs(x4)", "marginals": MIXED},
}
THROUGH_THE_QUANTILE: list[Table] = [
    {"option": 2},
    {"option": 5, "points": "owen"},
    {"option": "damping", "theta": 0.5, "p": 2, "points": "lattice"},
    {"option": 1, "points": "mc", "order": [1]},
]
WITHOUT_IT: list[Table] = [{"option": 3}, {"option": 4, "half_width": 6}]
FRAMES: list[Table] = [
    {"shift": [0.5, -0.2], "scale": [[1.3, 0.2], [0.0, 1.2]], "rotation": [0.6, 0.8]},
    {"mixture": [{"shift": 1.0}, {"shift": -1.0, "scale": 1.2}]},
    {"radial": True, "scale": 1.1},
    {"dither": 0.3, "order": [2]},
]
RUN = {"m": 9, "replicates": 3, "seed": 7}
GROWING = {"expr": "exp(x1 / 2 + x2 * x3 / 5), x1^2", "option": 2}
# Each way to size a run, and each kind of row.
RUNS: list[Table] = [
    GROWING | {"budget": 5000},
    GROWING | {"budget": 300, "m": 12},
    GROWING | {"budget": 5000, "replicates": 5, "interval": "guarded", "confidence": 0.9},
    GROWING | {"n": 100, "stats": "sd,q0.9,es0.1"},
    GROWING | {"m": 7, "control": {"f2": 1}},
    GROWING | {"m": 5, "polynomial": True},
    GROWING | {"m": 7, "above": [2, 3], "shift": [1, 0, 0]},
    GROWING | {"rtol": 1e-9, "budget": 40_000},
    GROWING | {"rtol": 1e-9, "budget": 60_000, "option": 4},
    {
        "expr": "max(x1 - K, 0) * T",
        "sweep": {"K": [0, 1], "T": [1, 2]},
        "option": 5,
        "budget": 9000,
    },
    {"expr": "exp(a * x1)", "sweep": {"a": [0.5, 1]}, "option": 2, "m": 6, "stats": "sd,q0.5"},
    {"builtin": "logistic", "option": 5, "m": 8, "stats": "sd"},
]
STUDIES: list[Table] = [
    {"s": 3, "options": "1,2,3,4,5", "m": "4:7", "replicates": 4},
    {"s": [2, 3], "sweep": {"M": [0, 0.3]}, "options": "2,4", "budget": 20_000, "replicates": 4},
    {"s": 2, "theta0": [0.1, 0.4], "points": "sobol,lattice", "m": "5:6", "replicates": 3},
]
_SUM = "(x1 + x2 + x3 + x4)"
# For each kind of method that a pilot can choose: a problem, and a word of its saved spec.
TUNED: dict[str, tuple[Table, str]] = {
    "damping": ({"expr": "exp(0.3 * x1^2) + x2", "polynomial": False}, "theta"),
    "lines": ({"expr": "x1 + x2^2 / 9 + x3 + x4 / 2", "above": 6}, "curvatures"),
    "rays": ({"expr": "sum(x^2)", "s": 5, "above": 30}, "rays = true"),
    "preintegration": ({"expr": "(sum(exp(x / 5)) > 6.3) * exp(x1 / 9)", "s": 6}, "nodes"),
    "single_index": ({"expr": "max(sum(exp(x / 5)) - 8, 0)", "s": 8}, "link"),
    "polynomial": ({"expr": "exp(x1 / 3) / (3 + sin(x2)) + x3", "m": 5}, "polynomial = true"),
    "radial": ({"builtin": "keister", "s": 5}, "radial"),
    "mixture": (
        {"expr": "exp(-20 * sum((x - 1)^2)) + exp(-30 * sum((x + 0.7)^2))", "s": 4},
        "mixture",
    ),
    "map": ({"expr": "-50 * (x2 - x1^2)^2 - 9 * (x3 - x1 * x2)^2", "log": True}, "map"),
    "mobius": ({"expr": "1 / (1 + x1^2) / (1 + x2^2)", "distribution": "lebesgue"}, "mobius"),
    "baseline": ({"expr": "1000 + exp(x1 + x2)", "polynomial": False}, "baseline"),
    "statistics": ({"expr": f"exp({_SUM} / 2)", "stats": "sd,q0.999"}, "mixture"),
    "strip": ({"expr": f"exp(a * {_SUM})", "sweep": {"a": [0.2, 0.4]}}, "rotation"),
}
# Flags for a first run, and for a longer one from its checkpoint.
RESUMED: dict[str, tuple[str, str, str]] = {
    "indices": ("integrate --expr exp(x1)*x2+x3 --stats sobol,q0.9", "--m 6", "--m 7"),
    "tolerance": ("integrate --expr exp(x1*x2/3) --option 2", "--rtol 1e-2", "--m 12"),
    "truncation": ("integrate --expr x1^2+x2 --option 4", "--m 6", "--m 7"),
    "compare": ("compare --s 2 --options 2,4,auto --replicates 4", "--m 5:7", "--m 5:8"),
}
COLUMNS = (
    *("integrand", "option", "output", "m", "replicates", "evaluations", "status"),
    *("estimate", "stderr", "ci_low", "ci_high", "rmse"),
)


def _seeded_runs() -> list[Table]:
    problems = ON_THE_LINE | WITH_AN_END
    runs = [
        problem | method for problem in problems.values() for method in THROUGH_THE_QUANTILE[:2]
    ]
    runs += [problems["product"] | method for method in THROUGH_THE_QUANTILE[2:] + WITHOUT_IT]
    runs += [problems["covariance"] | frame | {"option": 2} for frame in FRAMES]
    return [settings | RUN for settings in runs] + [settings | {"seed": 7} for settings in RUNS]


def _kept(report: str) -> Table:
    whole = json.loads(report)
    return {
        "results": [{key: row[key] for key in COLUMNS} for row in whole["results"]],
        "rates": [fit["rate"] for fit in whole.get("rates", ())],
        "warnings": [warning["code"] for warning in whole["warnings"]],
    }


def _printed(*arguments: object) -> str:
    words = [sys.executable, *map(str, arguments)]
    return subprocess.run(words, capture_output=True, check=True, text=True).stdout


def _command(*arguments: object) -> Table:
    return _kept(_printed("-m", "bdis_cli", *arguments, "--format=json"))


def _as_spec(settings: Table) -> str:
    sections: dict[str, Table] = {}
    for key, value in ({"m": 11, "seed": 7, "replicates": 8} | settings).items():
        sections.setdefault(DECLARATIONS[key].section, {})[key] = value
    return tomli_w.dumps(sections)


def _records() -> Iterator[Table]:
    for settings in _seeded_runs():
        yield {"integrate": settings} | _kept(bdis_cli.integrate(**settings).to_json())
    for settings in (study | {"seed": 7} for study in STUDIES):
        yield {"compare": settings} | _kept(bdis_cli.compare(**settings).to_json())
    for name, (settings, word) in TUNED.items():
        spec, saved, kept = f"{name}.toml", f"{name}_saved.toml", f"{name}.checkpoint"
        Path(spec).write_text(_as_spec(settings), "utf-8")
        _command("integrate", spec, "--save-spec", saved, "--checkpoint", kept)
        if word not in Path(saved).read_text("utf-8"):
            raise SystemExit(f"the pilot did not choose {name}. Give it another problem.")
        longer = ["--m", str(settings.get("m", 11) + 1)]
        yield {"command": ["integrate", saved, *longer]} | _command("integrate", saved, *longer)
        yield _resumed(["integrate", spec, *longer], kept)
    for name, (words, first, longer_run) in RESUMED.items():
        _command(*f"{words} {first} --seed 7 --checkpoint {name}.checkpoint".split())
        yield _resumed(f"{words} {longer_run}".split(), f"{name}.checkpoint")
    for program in sorted(Path("programs").glob("*.py")):
        yield {"program": program.name, "printed": json.loads(_printed(program))}


def _resumed(words: list[str], checkpoint: str) -> Table:
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copy(checkpoint, folder)
        return {"command": words, "checkpoint": checkpoint} | _command(*words, "--checkpoint", copy)


def main(folder: Path) -> None:
    with contextlib.chdir(folder), Path("records.jsonl").open("x", encoding="utf-8") as records:
        for record in _records():
            print(json.dumps(record), file=records)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
