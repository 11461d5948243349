"""The point sets are uniform, stratified, and converge at their rates."""

import numpy as np
import pytest
from scipy.stats import kstest, qmc

import bdis_cli
from bdis_cli import BdisError, integrate
from bdis_cli.kernels.abi import BITS
from bdis_cli.sampling.pointsets import POINT_SETS, sobol
from bdis_cli.sampling.pointsets.base import Scramble
from bdis_cli.sampling.pointsets.sobol import generator_columns


def points(name, s, n, seed=0):
    kind = POINT_SETS[name]
    return kind.unit_points(kind.randomize(s, np.random.default_rng(seed)), 0, n)


@pytest.mark.parametrize(("s", "m"), [(1, 12), (40, 10), (21201, 5)])
def test_unscrambled_points_equal_scipys(s, m):
    index = np.arange(2**m, dtype=np.uint64)
    gray = index ^ index >> np.uint64(1)
    ours = POINT_SETS["sobol"].digits(Scramble(generator_columns(s), np.zeros(s, np.uint64)), gray)
    assert np.array_equal(ours.T / 2**BITS, qmc.Sobol(s, scramble=False).random(2**m))


def test_every_direction_number_equals_scipys():
    theirs = qmc.Sobol(21201, scramble=False, bits=32)._sv
    assert np.array_equal(generator_columns(21201) >> np.uint64(BITS - 32), theirs)


@pytest.mark.parametrize("name", POINT_SETS)
def test_each_point_is_uniform_over_scrambles(name):
    draws = np.array([points(name, 3, 4, seed) for seed in range(300)]).reshape(300, -1)
    assert 0 < draws.min() <= draws.max() < 1
    assert min(kstest(column, "uniform").pvalue for column in draws.T) > 1e-4


@pytest.mark.parametrize("name", ["sobol", "owen", "lattice"])
@pytest.mark.parametrize("n", [8, 256])
def test_every_coordinate_is_stratified(name, n):
    assert (np.sort((points(name, 1100, n) * n).astype(int)) == np.arange(n)).all()


@pytest.mark.parametrize("name", ["sobol", "owen"])
def test_sixteen_points_fill_the_four_by_four_grid(name):
    assert len({tuple(cell) for cell in (points(name, 2, 16) * 4).astype(int).T}) == 16


def test_only_the_nested_scramble_is_not_linear():
    def affine(name):
        digits = (points(name, 2, 4) * 2**BITS).astype(np.uint64)
        return not np.bitwise_xor.reduce(digits, axis=1).any()

    assert affine("sobol")
    assert not affine("owen")


def test_damped_lattices_converge_at_a_high_order():
    lattice = {"theta": 0.5, "option": "damping", "points": "lattice", "seed": 1}
    assert bdis_cli.rate(s=1, m="6:12", **lattice).rates[0].rate >= 3
    assert bdis_cli.compare(s=2, m=14, **lattice).results[0].rmse <= 1e-8


def test_monte_carlo_converges_at_rate_one_half():
    report = bdis_cli.rate(expr="sin(x1)", option=5, points="mc", m="4:12", replicates=100, seed=1)
    assert report.rates[0].rate == pytest.approx(0.5, abs=0.05)


def test_a_scipy_without_the_direction_numbers_gets_a_message(monkeypatch):
    monkeypatch.setattr(sobol, "_DIRECTION_NUMBERS", "stats/moved.npz")
    sobol._first_columns.cache_clear()
    run = {"expr": "x1^2", "option": 2, "m": 8, "seed": 1}
    with pytest.raises(BdisError, match="direction numbers"):
        integrate(**run)
    assert integrate(**run, points="lattice").estimate == pytest.approx(1, abs=0.01)
