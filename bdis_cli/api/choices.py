"""What a pilot chose, in the user's own names: as a checkpoint holds it, and as a result does."""

import math
from typing import Any

import numpy as np

from ..config.methods.options import Option
from ..results.reports import Choice, FailureRegion
from ..sampling.frames import Bijection
from ..schemes.method import Method
from ..tuning.auto import Tuned
from .keywords import in_callers_words
from .problems import Problem

_MOST_LEADING = 5  # chosen: inputs that are named for a failure region
_MOST_PLACES, _MOST_PLACED = 2, 4  # chosen: the parts of a posterior's proposal, and their inputs
_DRAWS = 64  # chosen: random points that show each input's usual range
_MARGIN_HINT = (
    "The integrand gave only 0 and 1. Its margin would do better: return the quantity that is "
    "compared, and give the threshold as --below or --above."
)


def as_record(tuned: Tuned, problem: Problem) -> dict[str, Any]:
    return {
        "summary": _summary(tuned.method, problem),
        "evaluations": tuned.evaluations,
        "method": tuned.method.settings(),
        "regions": _regions(tuned, problem) if tuned.design_points else [],
        "counts_audits": True,
        "lacks_a_margin": tuned.lacks_a_margin,
    }


def choice_of(record: dict[str, Any], problem: Problem, option: Option) -> Choice:
    return Choice(
        problem.label,
        problem.shown_s,
        option.label,
        record["summary"],
        record["evaluations"],
        record["method"],
        tuple(FailureRegion(**region) for region in record.get("regions", ())),
        in_callers_words(_MARGIN_HINT) if record.get("lacks_a_margin") else None,
    )


def _summary(method: Method, problem: Problem) -> str:
    """A posterior's proposal is told by where it puts the inputs, and not its normals."""
    labels, frame = problem.input_names, method.frame
    summary = method.describe(labels)
    if not (problem.probed.integrand.estimand.takes_logs and method.is_aimed):
        return summary
    # A defensive part draws from the prior, and shows nothing of the posterior.
    parts = [*{part.key(): part for part in frame.parts if part.recentres}.values()]
    own = "; ".join(frame.describe(labels))
    places = " and near ".join(_place(part, problem) for part in parts[:_MOST_PLACES])
    places += f" and {len(parts) - _MOST_PLACES} more" * (len(parts) > _MOST_PLACES)
    if frame.affine:
        return summary.replace(f"; {own}" * bool(own), "") + f"; points near {places}"
    return summary.replace(own, f"{own}, near {places}")


def _place(part: Bijection, problem: Problem) -> str:
    """The first inputs' medians, each with half the width of its middle 68%."""
    count = min(problem.shown_s, _MOST_PLACED)
    y = np.random.default_rng(0).standard_normal((problem.s, 4 * _DRAWS))
    with np.errstate(all="ignore"):
        x = problem.measure.from_normal(part.carry(np.hstack([y, -y]))[0]).x[:count]
        low, middle, high = np.quantile(x, [0.16, 0.5, 0.84], axis=1, method="nearest")
    shown = map(_rounded, middle.tolist(), ((high - low) / 2).tolist())
    pairs = [f"{name} = {text}" for name, text in zip(problem.input_names, shown, strict=False)]
    return "(" + ", ".join(pairs + ["..."] * (problem.shown_s > count)) + ")"


def _rounded(value: float, spread: float) -> str:
    """Both to the second digit of the spread."""
    if not 0 < spread < math.inf:
        return f"{value:.4g}"
    places = 1 - math.floor(math.log10(spread))
    return f"{round(value, places) + 0.0:.15g}+-{round(spread, places):.15g}"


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
