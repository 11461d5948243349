"""Line sampling as a scheme: its terms, its stored form, and the normals that stand in for it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import LOG_ZERO, Floats, Indices
from ...errors import UsageError
from ...limits import MAX_DENSE_SCALE
from ...problem.integrand import Integrand
from ...problem.layouts import Meter
from ...sampling.frames import Frame, Proposal
from ...sampling.frames.mixture import mixture_of
from ...sampling.normal import hazard
from ...sampling.sampler import Sampler
from ...wording import counted
from ..base import Scheme, Terms, Unit
from ..stored import FittedTable, reading
from .bundle import COSTS, SHARINGS, Lines
from .region import Region
from .sums import sum_lines

# Both fitted, for a normal on a region.
_LEAST_DEPTH = 0.35  # across the boundary
_LEADING_AXES = 4  # that its rotation names


@dataclass(frozen=True, eq=False)
class LineSampling(Scheme):
    """An output with a baseline of 1 is 1 less the probability of its complement."""

    lines: Lines
    has_growing_terms = True  # a curved boundary comes ever nearer to some lines

    @classmethod
    def read(cls, given: Any, s: int) -> "LineSampling":
        refusal = f"lines are not as bdis wrote them for s = {s}: {{}}. "
        with reading(given, "lines", refusal + "Remove them, or save the spec again.") as table:
            listed = table.take("regions", _list)
            regions = tuple(_region(FittedTable(region, "each region"), s) for region in listed)
            cost = table.power_of_two("cost", COSTS[0], COSTS[-1])
            sharing = table.power_of_two("sharing", SHARINGS[0], SHARINGS[-1])
            rays = table.take("rays", _switch)
            if rays and len({region.output for region in regions}) < len(regions):
                raise ValueError("rays cover all of space, so a second region would count it twice")
        return cls(Lines(regions, cost, rays, sharing))

    def settings(self) -> dict[str, Any]:
        lines, regions = self.lines, [region.settings() for region in self.lines.regions]
        counts = {"cost": lines.cost, "sharing": lines.sharing}
        return {"lines": counts | {"rays": lines.rays, "regions": regions}}

    def describe(self, phrases: list[str]) -> list[str]:
        regions = counted(len(self.lines.regions), "region")
        kind = "directional sampling" if self.lines.rays else f"line sampling towards {regions}"
        return [phrases[0], f"{kind}, with up to {self.lines.cost} evaluations a line"]

    @property
    def group(self) -> int:
        return self.lines.group

    @property
    def term_cost(self) -> int:
        return self.lines.cost

    def check(self, integrand: Integrand, sampler: Sampler, baseline: Floats | None) -> None:
        method, outputs = sampler.method, {region.output for region in self.lines.regions}
        if not (
            integrand.has_margin
            and method.transport.uses_quantile
            and not (method.moves or sampler.measure.is_flat)
            and (baseline is None or set(baseline) <= {0, 1})
            and outputs == set(range(integrand.outputs))
        ):
            raise UsageError(
                "lines are for the event and the method that they were saved with. Remove them "
                "from the spec, or save it again."
            )

    def stand_in(self, frame: Proposal) -> Proposal:
        regions = self.lines.regions
        if self.lines.rays:
            s = regions[0].normals.shape[1]
            return Frame(scale=np.full(s, max(regions[0].reach / s**0.5, 1)))
        return mixture_of([(as_frame(region), np.log(region.share)) for region in regions])

    def terms(
        self,
        integrand: Integrand,
        sampler: Sampler,
        baseline: Floats | None,
        unit: Unit,
        lenient: bool,
    ) -> Terms:
        (replicate, start, size), lines, order = unit, self.lines, sampler.method.order
        meter, outputs = Meter(), integrand.outputs
        signs = np.ones(outputs) if baseline is None else 1 - 2 * baseline

        def margin(z: Floats, chosen: Indices) -> tuple[Floats, Floats]:
            if not len(chosen):
                return np.empty(0), np.empty(0)
            margins, log_weight = integrand.margins_at(sampler.measure, z, meter)
            return signs[chosen] * margins[chosen, np.arange(len(chosen))], log_weight

        # Fixed chunks, since the last bits of a matrix product depend on its width.
        chunk = max(min(integrand.batch, size), lines.group)
        first, count = start - start % chunk, max(size, chunk)
        log_sizes, factors = np.zeros((outputs + 1, count)), np.zeros((outputs + 1, count))
        doubts, undefined = np.full((outputs, count), -np.inf), []
        log_sizes[:-1], factors[-1] = -np.inf, 1.0
        for offset in range(0, count, chunk):
            drawn = sampler.normals(replicate, (first + offset) // lines.cost, chunk // lines.cost)
            with np.errstate(all="ignore"):
                sums = sum_lines(lines, drawn.x if order is None else drawn.x[order], margin)
                logs = sums.log_size + drawn.log_weight + np.log(lines.cost)
                # A line's term goes to one of the `cost` points that it stands for. Which one
                # differs by replicate, so that even a run of fewer points than that is unbiased.
                places = (
                    np.arange(offset, offset + chunk, lines.cost)
                    + (replicate + sampler.seed) % lines.cost
                )
                log_sizes[sums.outputs, places] = logs
                factors[sums.outputs, places] = signs[sums.outputs] * (sums.along + sums.correction)
                doubts[sums.outputs, places] = logs + np.log(sums.doubt)
            undefined += np.exp(logs[sums.is_undefined > 0]).tolist()
        kept = slice(start - first, start - first + size)
        nothing, varies = np.full(outputs, LOG_ZERO), np.ones(outputs, bool)
        return Terms(
            log_sizes[:, kept].copy(),
            factors[:, kept].copy(),
            nothing,
            varies,
            undefined,
            meter.evaluations,
            doubts[:, kept],
        )


def as_frame(region: Region) -> Frame:
    s, rate = region.normals.shape[1], float(hazard(np.array(region.reach)))
    shift = region.middle + (rate - region.reach) * region.direction
    if s > MAX_DENSE_SCALE:
        return Frame(shift, None, region.direction[:, None])
    rows = np.vstack([region.direction, region.across(np.eye(s))])
    widths = np.ones(len(rows))
    widths[0] = min(_LEAST_DEPTH + 1 / max(rate, 1), 1)
    widths[1 : 1 + len(region.widths)] = region.widths
    scale = np.eye(s) + rows.T * (widths - 1) @ rows
    return Frame(shift, scale, rows[:_LEADING_AXES].T)


def _region(table: FittedTable, s: int) -> Region:
    normals = table.array("normals", None, s)
    arrays = {"axes": table.array("axes", None, s)} if "axes" in table else {}
    for pair in (("curvatures", "vertex"), ("shift", "widths")):
        arrays |= {key: table.array(key, None) for key in pair if key in table}
        if len({len(arrays.get(key, ())) for key in pair}) > 1:
            raise ValueError(f"{' and '.join(pair)} must be of one length")
    region = Region(
        normals,
        table.array("distances", len(normals)),
        slope=table.positive("slope"),
        share=table.positive("share"),
        output=table.integer("output", 0),
        wide=table.integer("wide", 0, s),
        **arrays,
    )
    table.finish()
    if not np.allclose(np.square(normals).sum(axis=1), 1):
        raise ValueError("normals must be of length 1")
    if not _can_be_laid(region, s):
        raise ValueError("the numbers of a region give no line")
    return region


def _can_be_laid(region: Region, s: int) -> bool:
    try:
        with np.errstate(all="ignore"):
            return all(np.isfinite(array).all() for array in region.lay(np.ones((s, 1))))
    except (ValueError, IndexError, OverflowError):
        return False


def _list(given: object) -> list[Any]:
    if not isinstance(given, list | tuple) or not given:
        raise ValueError("must be a list of one or more tables")
    return list(given)


def _switch(given: object) -> bool:
    if not isinstance(given, bool):
        raise ValueError("must be true or false")
    return given
