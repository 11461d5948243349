"""Turn an option and the method settings into a sampling method."""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import Floats, Indices
from ...errors import UsageError, excerpt, suggest
from ...limits import MAX_DIMENSION
from ...problem.estimands import estimand_of
from ...problem.measures import Measure
from ...sampling.pointsets import POINT_SETS
from ...sampling.pointsets.whole import Maker, WholeSet
from ...sampling.transports import TRANSPORTS
from ...sampling.transports.base import Transport
from ...schemes.enumeration import Enumeration
from ...schemes.method import Method
from ...schemes.plain import PLAIN
from ..request import Request
from ..settings.declarations import METHOD_KEYS, SWEPT_METHOD_KEYS, Settings, Table
from ..settings.layers import override, read_layer
from ..settings.values import Named
from .frames import read_frame
from .schemes import with_its_scheme

# Options that are damping with these settings. `auto` starts from inversion.
_PRESETS: dict[str, Table] = {
    "1": {"decay": 0.0},
    "2": {"decay": 2.0},
    "6": {"decay": 2.0},
    "7": {"decay": 4.0},
    "8": {"decay": 6.0},
    "inversion": {"theta0": 0.0, "decay": 0.0},
    "auto": {"theta0": 0.0, "decay": 0.0},
}
_SYNONYMS = {
    "3": "mobius",
    "4": "truncation",
    "5": "inversion",
    "moebius": "mobius",
    "möbius": "mobius",
}
_OWN_MAP, _OWN_WEIGHT = "map", "weight"  # kinds
_OF_A_WHOLE_SET = ("interlace", "generating_vector")


@dataclass(frozen=True)
class Option:
    label: str  # as the user gave it
    kind: str  # a preset, or a transport's name
    settings: Settings
    own_map: str | None = None  # the name of the user's function

    @property
    def is_auto(self) -> bool:
        return self.kind == "auto"

    @property
    def is_open(self) -> bool:
        """Whether it is `auto`, with nothing fixed but the point set."""
        return self.is_auto and not self._given.keys() - {"points", "without"}

    @property
    def needs_pilot(self) -> bool:
        return self.is_auto or bool(self.settings.recentre)

    @property
    def transport(self) -> type[Transport]:
        if self.kind in (_OWN_MAP, _OWN_WEIGHT):
            from ...sampling.transports.own import OwnMap, OwnWeight  # slow to import

            return OwnMap if self.kind == _OWN_MAP else OwnWeight
        return TRANSPORTS["damping" if self.kind in _PRESETS else self.kind]

    @property
    def base(self) -> int:
        return self.settings.base or 2

    @functools.cached_property
    def depends_on_n(self) -> bool:
        return _has_a_whole_set(self.settings) or self.transport.depends_on_n(self._keys(None))

    def method(self, s: int, measure: Measure, n: int, growth: float | None) -> Method:
        """For `auto`, this holds what the user has fixed."""
        settings, radial = self.settings, bool(self.settings.radial)
        if radial and not 1 < s < MAX_DIMENSION:
            raise UsageError(f"radial needs s from 2 to {MAX_DIMENSION - 1}. Remove it.")
        if self.kind == "damping":
            _check_theta(settings, s)
        method = Method(
            self.transport.from_settings(self._keys(growth) | self._functions, s + radial, n),
            points_of(settings),
            _order(settings, s + radial),
            read_frame(settings, s),
            settings.dither or 0.0,
            radial,
            WholeSet(self._maker(s + radial), self.base, n) if self._maker else None,
            estimator=settings.estimator or "mean",
            baseline=_baseline(settings, measure),
            interval=settings.interval or ("guarded" if self.is_auto else "student"),
            unseen=None if settings.unseen is None else np.array(settings.unseen),
        )
        if settings.summed:
            method = replace(method, scheme=Enumeration.of(measure, s, n))
        method = with_its_scheme(method, settings, s)
        if method.whole and (len(method.frame.parts) > 1 or method.scheme is not PLAIN):
            raise UsageError("a saved mixture or scheme needs its own points. Remove [method].")
        is_by_rule = self.transport.depends_on_n(self._given)
        if is_by_rule and not method.moves and measure.without_quantile() is not measure:
            raise UsageError("truncation's rule is for normal tails. Give --half-width.")
        return method

    def predicted_rate(self, growth: float | None, rho: float | None) -> float | None:
        keys, rho = self._keys(growth), self.settings.rho or rho
        is_a_net = keys.get("points", "sobol") in ("sobol", "owen", "niederreiter", "mc")
        is_the_papers = is_a_net and not keys.keys() & {*_OF_A_WHOLE_SET}
        if "growth" not in keys or rho is None or not is_the_papers:
            return None
        return (
            None if self.needs_pilot else self.transport.predicted_rate(keys | {"importance": rho})
        )

    def identity(self) -> Table:
        """What a checkpoint must match."""
        return {"kind": self.kind} | self._given

    @functools.cached_property
    def _maker(self) -> Callable[[int], Maker] | None:
        if not _has_a_whole_set(self.settings):
            return None
        from .own import maker_of  # most runs never need it

        return maker_of(self.settings, points_of(self.settings))

    @functools.cached_property
    def _functions(self) -> Table:
        if not (name := self.own_map or (self.kind == _OWN_WEIGHT and self.settings.weight)):
            return {}
        from .own import load_function

        return {"function": load_function(name), "label": _shown(name)}

    @functools.cached_property
    def _given(self) -> Table:
        keys = (key for key in METHOD_KEYS if key not in ("options", "variants", "settled_ties"))
        return {key: value for key in keys if (value := getattr(self.settings, key)) is not None}

    def _keys(self, declared_growth: float | None) -> Table:
        keys = dict(self._given)
        if declared_growth is not None or "q" in keys:
            keys.setdefault(
                "growth", 1 / (2 * keys["q"]) if declared_growth is None else declared_growth
            )
        if self.kind not in _PRESETS:
            return keys
        others = {key: value for key, value in keys.items() if key not in self.transport.own_keys}
        return others | _PRESETS[self.kind]


def read_options(request: Request, default: tuple[str, ...]) -> list[Option]:
    settings, layer = request.settings, request.layer
    variants = settings.variants or {}
    labels = settings.options or tuple(variants)
    if not labels:
        implied = _implied_option(layer)
        if len(default) == 1 and _is_for_a_study(settings):  # which no pilot serves
            default = ("2",)
        labels = (
            (implied,) if implied and len(default) == 1 else (*default, *filter(None, [implied]))
        )
    options = [_read_option(label, variants, layer) for label in labels]
    # A weaker layer's keys may be meant for an option that a flag has replaced.
    checked = request.flags if "options" in request.flags else layer
    kinds = {option.kind for option in options}
    for kind, transport in TRANSPORTS.items():
        if (idle := sorted(transport.own_keys & checked.keys())) and kind not in kinds:
            raise UsageError(
                f"{idle[0]} has no effect on option {', '.join(labels)}. Use option {kind}."
            )
    if "weight" in checked and _OWN_WEIGHT not in kinds:
        raise UsageError(f"weight has no effect on option {', '.join(labels)}. Use option weight.")
    for option in options:
        if option.base != (settings.base or 2):
            raise UsageError(f"variant {option.label}: base is for the whole run. Move it out.")
        if option.needs_pilot and (option.own_map or _is_for_a_study(option.settings)):
            raise UsageError(
                "a pilot knows only its own points, maps and mean. Remove auto or --recentre, and "
                "give a fixed option, such as 2."
            )
    return [swept for option in options for swept in _swept(option)]


def points_of(settings: Settings) -> str:
    usual = "sobol" if (settings.base or 2) == 2 else "niederreiter"
    return settings.points or ("lattice" if settings.generating_vector else usual)


def _has_a_whole_set(settings: Settings) -> bool:
    named = settings.points if isinstance(settings.points, tuple) else [settings.points]
    is_own = any(isinstance(one, Named) or one not in (None, *POINT_SETS) for one in named)
    return is_own or (settings.base or 2) != 2 or any(getattr(settings, k) for k in _OF_A_WHOLE_SET)


def _is_for_a_study(settings: Settings) -> bool:
    is_a_median = settings.estimator not in (None, "mean")
    return _has_a_whole_set(settings) or is_a_median or bool(settings.weight)


def _shown(name: str) -> str:
    """Without its folder."""
    return str(name).replace("\\", "/").rpartition("/")[2]


def _swept(option: Option) -> list[Option]:
    """One for each combination of its lists, labelled like "damping theta0=0.2 lattice"."""
    given = {key: getattr(option.settings, key) for key in SWEPT_METHOD_KEYS}
    lists: Table = {key: value for key, value in given.items() if isinstance(value, tuple)}
    has_a_ramp = option.kind in _PRESETS and option.kind != "inversion"
    idle = () if option.kind == "damping" else ("theta0", "decay", *["p"] * (not has_a_ramp))
    lists |= {key: (None,) for key in idle if key in lists}
    if not lists:
        return [option]
    options = []
    for values in itertools.product(*lists.values()):
        keys: Table = dict(zip(lists, values, strict=True))
        words = [_word(key, value) for key, value in keys.items() if value is not None]
        label = " ".join([option.label, *words])
        options.append(replace(option, label=label, settings=replace(option.settings, **keys)))
    return options


def _word(key: str, value: Any) -> str:
    if isinstance(value, str):
        return _shown(value)
    return f"{key}={value}" if key == "theta0" else f"{key}={value:.15g}"


def option_from(keys: Table, label: str) -> Option:
    return _read_option(label, {label: keys}, {})


def _implied_option(layer: Table) -> str | None:
    implied = (name for name, kind in TRANSPORTS.items() if kind.own_keys & layer.keys())
    return _OWN_WEIGHT if "weight" in layer else next(implied, None)


def _read_option(label: str, variants: Table, layer: Table) -> Option:
    name = label
    if label in variants:
        if not isinstance(variants[label], dict):
            raise UsageError(f"the variant {label!r} must be a table of method keys.")
        own = read_layer(variants[label], lambda key: f"variant {label}: ")
        if foreign := [key for key in own if key not in METHOD_KEYS or key == "variants"]:
            raise UsageError(f"variant {label}: {foreign[0]} is not a method key. Move it out.")
        name, *others = own.get("options") or (_implied_option(own) or "damping",)
        if others:
            raise UsageError(f"variant {label}: give one option.")
        layer = override(layer, own)
    if isinstance(name, Named) or ":" in name:
        return Option(
            label if label in variants else _shown(name), _OWN_MAP, Settings(**layer), name
        )
    kind = _SYNONYMS.get(name.lower(), name.lower())
    if kind not in (known := [*_PRESETS, *TRANSPORTS, *[_OWN_WEIGHT] * ("weight" in layer)]):
        raise UsageError(
            f"unknown option {excerpt(name)}; {suggest(kind, [*known, *'345', *variants])}"
        )
    return Option(label if label in variants else label.lower(), kind, Settings(**layer))


def _check_theta(settings: Settings, s: int) -> None:
    """A saved spec has a theta for each coordinate, so this is where a changed s shows first."""
    if settings.theta and len(settings.theta) not in (1, s + bool(settings.radial)):
        each = "each and one for the radius" if settings.radial else "each"
        raise UsageError(
            f"theta has {len(settings.theta)} values, but s = {s}. Give one, or one for {each}. "
            "If the spec was saved for another s, remove its [method] section."
        )


def _order(settings: Settings, s: int) -> Indices | None:
    if settings.order is None:
        return None
    if max(settings.order) > s:
        raise UsageError(f"order names coordinate {max(settings.order)}, but s = {s}.")
    named = np.array(settings.order, np.intp) - 1
    return np.concatenate([named, np.delete(np.arange(s), named)])


def _baseline(settings: Settings, measure: Measure) -> Floats | None:
    if settings.baseline is None:
        return None
    if measure.log_mass == np.inf or not estimand_of(settings).is_linear:
        raise UsageError("baseline needs a plain mean and a known, finite mass. Remove it.")
    return np.array(settings.baseline)
