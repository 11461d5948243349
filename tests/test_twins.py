"""The kernels that scramble and that sum agree with their NumPy twins."""

import numpy as np
import pytest

from bdis_cli.kernels import calls, loader, twins
from bdis_cli.kernels.abi import BITS, COLUMNS


def test_the_twin_of_scramble_gives_the_same_bits():
    assert loader.available()
    rng = np.random.default_rng(1)
    columns = rng.integers(2**BITS, size=(7, COLUMNS), dtype=np.uint64)
    noise = rng.integers(2**64, size=(7, COLUMNS), dtype=np.uint64)
    assert np.array_equal(twins.scramble(columns, noise), calls.scramble(columns, noise))


@pytest.mark.parametrize("count", [1, 8, 1024])
def test_the_twin_of_tally_agrees_to_rounding(count):
    assert loader.available()
    rng = np.random.default_rng(count)
    log_sizes = rng.normal(size=(6, count)) * np.array([[1], [500], [1], [1], [1], [1]])
    factors = rng.random((6, count))
    log_sizes[2] -= 1e5
    log_sizes[3, ::2], factors[3, ::2] = -np.inf, 1e300
    factors[4], factors[5] = 0, -factors[5]
    arguments = log_sizes, factors, np.array([0.5, 0, 0, 1, 2, 0])
    pairs = zip(twins.tally(*arguments), calls.tally(*arguments), strict=True)
    for twin, kernel in pairs:
        np.testing.assert_allclose(twin, kernel, rtol=1e-14, strict=True)


def test_a_tally_of_many_strips_has_the_sums_and_largest_terms_of_its_twin():
    assert loader.available()
    logs, factors = np.random.default_rng(1).normal(size=(2, 3, 8192))
    logs[1, 5000], factors[2, :4096] = 900.0, 0.0
    arguments = logs, factors + (factors != 0) * 3, np.array([0.5, 0.0, 0.0])
    for twin, kernel in zip(twins.tally(*arguments), calls.tally(*arguments), strict=True):
        np.testing.assert_allclose(kernel, twin, rtol=1e-14, strict=True)
