"""`bdis compare`."""

from typing import Any

from .flags import Format, Output, Plot, Target, keywords, with_settings


@with_settings("compare")
def command(
    target: Target = None,
    format: Format = None,
    output: Output = None,
    plot: Plot = None,
    **flags: Any,
) -> None:
    """RMSE by sample size for several options, with fitted rates.

    TARGET defaults to the paper's test function.

    \b
    Examples:
      bdis compare --options 1,2,5 --s 30
      bdis compare diffusion --options 5,7,auto --m 8:12
      bdis compare --option 2 --s 5,30 --param M=0.1,0.3 --m 8:12
      bdis compare --option damping --theta0 0.05,0.2 --points sobol,lattice --m 8:12
    """
    from ..api.compare import compare
    from .delivery import Delivery

    given = keywords(flags)
    Delivery(format, output, plot).run(
        target, given, lambda progress: compare(target, progress=progress, **given)
    )
