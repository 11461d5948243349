"""A method in a line or two."""

import numpy as np

from ..sampling.frame import Frame, Mixture
from ..sampling.sampler import Method
from ..sampling.transports.damping import Damping

_POINT_NAMES = {"sobol": "Sobol' points", "lattice": "a lattice"}


def describe(method: Method) -> str:
    parts = _frame_words(method.frame)
    if method.radial:
        parts.append("the radius as first coordinate")
    elif method.order is not None and not method.frame.moves:
        leading = ", ".join(f"x{j + 1}" for j in method.order[:3])
        parts.append(f"the order {leading}" + (", ..." if len(method.order) > 3 else ""))
    if isinstance(method.transport, Damping):
        theta = method.transport.theta
        damped = _count(int(np.count_nonzero(theta)), "coordinate")
        damping = f"damping of {damped} (theta up to {theta.max():.2g})"
        parts.insert(0, damping if theta.any() else "no damping")
    else:
        parts.insert(0, f"the {type(method.transport).__name__} map")
    return "; ".join([_POINT_NAMES.get(method.points, f"{method.points} points"), *parts])


def _frame_words(frame: Frame | Mixture) -> list[str]:
    if isinstance(frame, Mixture):
        return [f"a mixture of {len({id(part) for part in frame.frames})} recentrings"]
    words = []
    if frame.shift is not None and np.abs(frame.shift).max() > 1e-4:
        words.append(f"a shift of {np.linalg.norm(frame.shift):.2g} sd")
    if frame.scale is not None:
        widths = (
            frame.scale if frame.scale.ndim == 1 else np.linalg.svd(frame.scale, compute_uv=False)
        )
        ends = dict.fromkeys(f"{end:.2g}" for end in (widths.min(), widths.max()))
        words.append(f"a scale of {' to '.join(ends)}")
    if frame.rotation is not None:
        words.append(f"a rotation onto {_count(frame.rotation.shape[1], 'direction')}")
    return words


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}" + "s" * (number != 1)
