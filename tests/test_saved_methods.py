"""What a pilot saved in a spec opens whole, and gives the right number or names its fault."""

import json
import math
import tomllib
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from conftest import ROOT, bdis, close_to
from scipy import special, stats

from bdis_cli import UsageError, integrate
from bdis_cli.config.methods.options import option_from
from bdis_cli.problem.measures import Gaussian, gaussian
from bdis_cli.sampling.frames import Frame
from bdis_cli.sampling.frames.conditional import ConditionalNormal
from bdis_cli.schemes.lines import Lines, Region
from bdis_cli.schemes.method import Method
from bdis_cli.schemes.preintegration import Preintegration
from bdis_cli.schemes.single_index import SingleIndex

SAMPLES = ROOT / "tests" / "samples"
# Each was written by `integrate --save-spec`, and its estimate is that of the run that wrote it.
ESTIMATES = json.loads((SAMPLES / "methods" / "estimates.json").read_text())
BASKET = "max(mean(100 * exp(0.3 * x - 0.045)) - {}, 0)"


def path_of(name):
    return SAMPLES / "methods" / f"{name}.toml"


def spec_of(name):
    return tomllib.loads(path_of(name).read_text())


def saved(spec):
    Path("edited.toml").write_text(tomli_w.dumps(spec))
    return "edited.toml"


def keys_within(value):
    if isinstance(value, dict):
        return set(value) | keys_within(list(value.values()))
    return set().union(*map(keys_within, value)) if isinstance(value, list) else set()


def basket_call(strike):
    """Black's formula in the four assets' common factor, and quadrature over their own parts."""
    common, own = 0.3 * math.sqrt(0.3), 0.3 * math.sqrt(0.7)
    z, weights = special.roots_hermitenorm(12)
    forward = sum(np.ix_(*[25 * np.exp(own * z - own**2 / 2)] * 4))
    d1 = np.log(forward / strike) / common + common / 2
    calls = forward * special.ndtr(d1) - strike * special.ndtr(d1 - common)
    return np.average(calls, weights=math.prod(np.ix_(*[weights] * 4)))


@pytest.mark.parametrize("name", ESTIMATES)
def test_a_saved_method_gives_its_stored_number(name, monkeypatch):
    def as_lapack_broke_the_tie(columns, slack=None):
        assert slack == 0, "a spec of that release must not have its ties settled"
        return np.loadtxt(SAMPLES / "methods" / "tied_components.txt")

    # Release 1d35ec2 left tied components to rounding, which differs between NumPy's releases.
    monkeypatch.setattr(gaussian, "with_fixed_signs", as_lapack_broke_the_tie)
    assert integrate(path_of(name)).estimate == pytest.approx(ESTIMATES[name], rel=1e-8)


@pytest.mark.parametrize("name", ESTIMATES)
def test_a_saved_method_opens_whole(name):
    spec = spec_of(name)
    method = option_from(spec["method"], name).method(spec["integrand"]["s"], Gaussian(), 16, None)
    assert method.settings() == spec["method"]


def test_every_part_of_a_method_is_in_some_sample():
    specs = (tomllib.loads(path.read_text()) for path in SAMPLES.rglob("*.toml"))
    stored = keys_within([spec.get("method", {}) for spec in specs])
    parts = (Method, Frame, ConditionalNormal, Lines, Region, Preintegration, SingleIndex)
    under_other_names = {"transport", "frame", "scheme", "quadratics", "whole"}
    assert {field.name for part in parts for field in fields(part)} - stored == under_other_names


@pytest.mark.parametrize(("strike", "precision"), [(100, 5e-4), (60, 0.01), (130, 0.01)])
def test_a_saved_single_index_model_prices_its_own_strike_and_others(strike, precision):
    result = integrate(path_of("single_index"), expr=BASKET.format(strike))
    assert close_to(result, basket_call(strike), precision)


@pytest.mark.parametrize(
    "key", ["lines", "axes", "crossed", "edge", "tilt", "cuts", "knots", "link"]
)
def test_a_missing_key_of_a_single_index_model_is_named(key):
    spec = spec_of("single_index")
    del spec["method"]["preintegration"][key]
    message = bdis("integrate", saved(spec), status=2).stderr
    assert f"{key} is missing. Remove it from the spec, or save the spec again." in message


@pytest.mark.parametrize(
    ("key", "change", "cause"),
    [
        ("lines", lambda _: 48, "lines must be a power of two"),
        ("axes", lambda _: 4, "axes must be from 0 to 3"),
        ("edge", lambda edge: edge[:-1], "edge must be a list of 9 numbers"),
        ("edge", lambda edge: [1e3, *edge[1:]], "edge must have a norm of at most 100"),
        ("edge", lambda edge: [1e308, *edge[1:]], "edge cannot hold 1e+308"),
        ("tilt", lambda tilt: [tilt], "tilt must be a list of 3 numbers"),
        ("tilt", lambda _: "none", "tilt must be a list of 3 numbers"),
        ("tilt", lambda _: [0.5, 0, 0], "tilt must have a norm of at most 0.1"),
        ("cuts", lambda cuts: cuts[::-1], "cuts must be two or more numbers that rise"),
        ("cuts", lambda cuts: cuts[:1], "cuts must be two or more"),
        ("cuts", lambda cuts: [*cuts, math.nan], "cuts cannot hold nan"),
        (
            "knots",
            lambda knots: [knots[1], *knots[1:]],
            "knots must be two or more numbers that rise",
        ),
        ("knots", lambda knots: [-1e3, *knots[1:]], "knots must lie within 100 of 0"),
        ("knots", lambda knots: knots[1:], "link must be a list of rows of 48 numbers"),
        ("link", lambda link: link[0], "link must be a list of rows of 49 numbers"),
        ("link", lambda link: [*link, [0.0]], "link must be a list of rows of 49 numbers"),
        ("link", lambda link: [[math.inf, *link[0][1:]]], "link cannot hold inf"),
        ("link", lambda link: link * 2, "saved for 2 outputs"),
        ("cost", lambda _: 8, "'cost' is not one of its keys"),
    ],
)
def test_a_fault_of_a_single_index_model_is_named(key, change, cause):
    spec = spec_of("single_index")
    model = spec["method"]["preintegration"]
    model[key] = change(model.get(key))
    message = bdis("integrate", saved(spec), status=2).stderr
    assert cause in message
    assert "save the spec again" in message


@pytest.mark.parametrize("name", ["single_index", "radial"])
def test_a_changed_s_is_refused_and_the_advice_helps(name):
    spec = spec_of(name)
    spec["integrand"]["s"] = 3
    message = bdis("integrate", saved(spec), status=2).stderr
    assert "but s = 3" in message
    assert "remove its [method] section" in message
    del spec["method"]
    assert integrate(saved(spec), m=6).s == 3


LINE = {"lines": 64, "axes": 0, "crossed": 0}
MODEL = {"edge": [], "tilt": [], "cuts": [-3, 0, 3], "knots": [0, 9], "link": [[0, 9]]}
SEARCH = {"cost": 16, "nodes": 2, "edge": [0], "spread": 0.1, "trend": [[]]}


@pytest.mark.parametrize("plan", [MODEL, SEARCH], ids=["single index", "lines"])
def test_a_rotation_with_rounded_digits_leaves_no_bias(plan):
    method = {"option": 5, "rotation": [0.707107] * 2, "preintegration": LINE | plan}
    result = integrate(expr="max(x1 + x2, 0) / sqrt(2)", **method, m=12, seed=1)
    assert close_to(result, stats.norm.pdf(0), 1e-9)


def test_a_region_that_is_given_twice_counts_once():
    spec = spec_of("corner")
    spec["method"]["lines"]["regions"] *= 2
    tail = stats.norm.sf
    assert close_to(integrate(saved(spec)), (1 - tail(2) * tail(2.5)) * tail(-4), 5e-6)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda region: [region, region], "would count it twice"),
        (lambda region: region, "regions must be a list"),
        (lambda region: [region | {"distances": [[6.0]]}], "distances must be a list of 1 number"),
        (lambda region: [region | {"normals": [[1, 1, 0, 0]]}], "normals must be of length 1"),
        (lambda region: [region | {"widths": [1.0]}], "shift and widths must be of one length"),
        (lambda region: [region | {"shift": [0], "widths": [-1]}], "give no line"),
    ],
)
def test_a_fault_of_saved_lines_is_named(change, cause):
    lines = spec_of("rays")["method"]["lines"]
    with pytest.raises(UsageError, match=f"{cause}.*save the spec again"):
        integrate(path_of("rays"), lines=lines | {"regions": change(*lines["regions"])})
