"""Whether `converged` means within the tolerance, and whether inversion warns where it fails."""

import functools

import numpy as np

import bdis_cli

from .coverage import is_warned
from .problems.suite import problems
from .tools import in_parallel, table

SEEDS, TOLERANCE_SEEDS = 100, 6
_FIRST_M, _BUDGET = 10, 2**20
_SEEDS_FOR_ATOL = 3
_LEAST_RTOL = 1e-11  # for problems that `auto` solves to rounding
_problems = functools.cache(problems)


def _to_tolerance(name: str) -> tuple[int, int]:
    """Runs that converged, and those of them within the tolerance."""
    _, s, f, exact = _problems()[name]
    run = functools.partial(bdis_cli.integrate, f, s=s, m=_FIRST_M, workers=1)
    # Tighter than the first size gives, so that the runs have to grow and decide when to stop.
    first = np.median([run(seed=SEEDS + seed).stderr for seed in range(_SEEDS_FOR_ATOL)])
    atol = max(float(first), _LEAST_RTOL * abs(exact))
    results = [run(atol=atol, budget=_BUDGET, seed=seed) for seed in range(TOLERANCE_SEEDS)]
    errors = [abs(result.estimate - exact) for result in results if result.status == "converged"]
    return len(errors), int(np.count_nonzero(np.array(errors) <= atol))


def _warnings(case: tuple[int, float, str, int]) -> list[object]:
    s, growth, option, m = case
    settings = {"s": s, "params": {"M": growth}, "option": option, "m": m, "workers": 1}
    runs = [bdis_cli.integrate("product", seed=seed, **settings) for seed in range(SEEDS)]  # type: ignore[call-overload]
    shares = np.mean(
        [(is_warned(run), bool(run.ci_low <= 1 <= run.ci_high)) for run in runs], axis=0
    )
    return [*case, *(f"{share:.1%}" for share in shares)]


def main() -> None:
    converged, within = np.array(in_parallel(_to_tolerance, _problems())).T
    rows = [
        ("runs", TOLERANCE_SEEDS * len(converged)),
        ("converged", converged.sum()),
        ("of those, within the tolerance", f"{within.sum() / converged.sum():.1%}"),
    ]
    table(f"Runs to a tolerance over the suite, {TOLERANCE_SEEDS} seeds each", ["", ""], rows)
    cases = [
        (s, growth, option, m)
        for s, m in ((5, 10), (30, 14))
        for growth in (0.3, 0.45)
        for option in ("5", "2")
    ]
    table(
        f"The test function, over {SEEDS} seeds",
        ["s", "M", "option", "m", "warned", "covered"],
        in_parallel(_warnings, cases),
    )


if __name__ == "__main__":
    main()
