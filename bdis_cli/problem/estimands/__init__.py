"""What is asked of f's values, by the setting that asks for it."""

from .base import Estimand
from .log_mean import LogMean
from .mean import Mean
from .posterior import Posterior

__all__ = ["ESTIMANDS", "Estimand", "estimand_of"]

# By the name of its switch. Of several that are on, the first is taken.
ESTIMANDS: dict[str, Estimand] = {"ratio": Posterior(), "log": LogMean()}
_MEAN = Mean()


def estimand_of(settings: object) -> Estimand:
    return next((item for key, item in ESTIMANDS.items() if getattr(settings, key)), _MEAN)
