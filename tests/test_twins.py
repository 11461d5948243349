"""The kernels that scramble and that sum agree with their NumPy twins."""

import numpy as np
import pytest

from bdis_cli.kernels import calls, loader, product_calls, twins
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


@pytest.mark.parametrize("level", [0.0, -800.0, -np.inf])
def test_terms_of_one_size_are_tallied_as_any_others(level):
    factors = np.random.default_rng(1).normal(size=(2, 4096)) * (np.arange(4096) % 3 > 0)
    arguments = np.full(factors.shape, level), factors, np.array([0.0, 0.5])
    for twin, kernel in zip(twins.tally(*arguments), calls.tally(*arguments), strict=True):
        assert kernel == pytest.approx(twin, rel=1e-13)


def test_the_products_of_a_tables_rows_are_those_of_their_twin():
    rng = np.random.default_rng(1)
    table, start = rng.normal(size=(5, 3, 700)).swapaxes(0, 1), rng.normal(size=700)
    factors, weights = rng.integers([3, 5], size=(40, 4, 2)), rng.normal(size=40)
    rows = twins.products(table, factors, start)
    assert np.array_equal(product_calls.products(table, factors, start), rows)
    total = product_calls.sum_of_products(table, factors, weights)
    assert total == pytest.approx(weights @ rows / start)
    with pytest.raises(ValueError, match="not in the table"):
        product_calls.products(table[:2], factors, start)
