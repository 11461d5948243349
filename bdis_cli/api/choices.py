"""What a pilot chose, in the user's own names: as a checkpoint holds it, and as a result does."""

import math
from typing import Any

import numpy as np

from ..config.methods.options import Option
from ..results.reports import Choice, FailureRegion
from ..tuning.auto import Tuned
from .keywords import in_callers_words
from .problems import Problem

_MOST_LEADING = 5  # chosen: inputs that are named for a failure region
_DRAWS = 64  # chosen: random points that show each input's usual range
_MARGIN_HINT = (
    "The integrand gave only 0 and 1. Its margin would do better: return the quantity that is "
    "compared, and give the threshold as --below or --above."
)


def as_record(tuned: Tuned, problem: Problem) -> dict[str, Any]:
    return {
        "summary": tuned.method.describe(problem.input_names),
        "evaluations": tuned.evaluations,
        "method": tuned.method.settings(),
        "regions": _regions(tuned, problem) if tuned.design_points else [],
        "counts_audits": True,
        "lacks_a_margin": tuned.lacks_a_margin,
    }


def choice_of(record: dict[str, Any], problem: Problem, option: Option) -> Choice:
    return Choice(
        problem.label,
        problem.s,
        option.label,
        record["summary"],
        record["evaluations"],
        record["method"],
        tuple(FailureRegion(**region) for region in record.get("regions", ())),
        in_callers_words(_MARGIN_HINT) if record.get("lacks_a_margin") else None,
    )


def _regions(tuned: Tuned, problem: Problem) -> list[dict[str, Any]]:
    labels, to_inputs = problem.input_names, problem.measure.from_normal
    usual = to_inputs(np.random.default_rng(0).standard_normal((problem.s, _DRAWS))).x
    median, spreads = to_inputs(np.zeros((problem.s, 1))).x[:, 0], usual.std(axis=1) + 1e-300
    regions = []
    for output, z, share, is_flipped in sorted(
        tuned.design_points, key=lambda p: (p.output, -p.share)
    ):
        x = to_inputs(z[:, None].copy()).x[:, 0]
        with np.errstate(all="ignore"):
            leading = np.argsort(-np.abs(x - median) / spreads, kind="stable")[:_MOST_LEADING]
        regions.append(
            {
                "output": problem.outputs[output],
                "complement": is_flipped,
                "share": share,
                "distance": math.hypot(*z),
                "design_point": dict(zip(labels, x.tolist(), strict=True)),
                "leading": [labels[j] for j in np.sort(leading)],
            }
        )
    return regions
