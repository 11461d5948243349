"""`bdis integrate`."""

from typing import Annotated, Any

from .flags import (
    TARGET_HELP,
    Format,
    Output,
    Plot,
    keywords,
    output_option,
    target_argument,
    with_settings,
)

_USUAL_DRAWS = 4000  # chosen

Target = Annotated[
    str | None, target_argument(f"{TARGET_HELP} Or a CSV from bdis points, with values added.")
]
SaveSpec = Annotated[
    str | None,
    output_option("--save-spec", "FILE", "Write a spec that repeats the run without a pilot."),
]
SaveDraws = Annotated[
    str | None,
    output_option(
        "--save-draws",
        "FILE",
        f"Write the posterior's draws as CSV: {_USUAL_DRAWS}, unless --draws says otherwise.",
    ),
]


@with_settings("integrate")
def command(
    target: Target = None,
    format: Format = None,
    output: Output = None,
    plot: Plot = None,
    save_spec: SaveSpec = None,
    save_draws: SaveDraws = None,
    **flags: Any,
) -> None:
    """One estimate with its error bar.

    \b
    Examples:
      bdis integrate keister --s 5
      bdis integrate --expr "exp(x1 + x2/2)" --rtol 1e-6
      bdis integrate asian_geometric --param strike=90,100,110
      bdis integrate --expr "exp(-sum(x^2))" --s 3 --distribution lebesgue
    """
    from ..api.integrate import integrate_with
    from .delivery import Delivery

    given = keywords(flags)

    def compute(progress: Any) -> Any:
        defaults = {} if save_draws is None else {"draws": _USUAL_DRAWS}
        result = integrate_with(target, progress, given, defaults)
        return getattr(result, "report", result)  # a dry run's plan has none

    Delivery(format, output, plot, save_spec, draws=save_draws).run(target, given, compute)
