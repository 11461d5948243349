"""The constructions of Brownian paths, and how the pilot finds paths in f's gradients."""

import math

import numpy as np
import pytest

from bdis_cli import integrate
from bdis_cli.tuning.strategies import paths


def test_the_constructions_are_the_usual_ones():
    sums = np.tri(8)
    components = sums @ paths.principal_components(8, 8)
    variances = np.linalg.eigvalsh(sums @ sums.T)[::-1]
    assert components.T @ components == pytest.approx(np.diag(variances))
    bridge = paths.bridge(8, 8)
    assert bridge.T @ bridge == pytest.approx(np.eye(8))
    assert (sums @ bridge)[-1] == pytest.approx(np.eye(8)[0] * math.sqrt(8))


@pytest.mark.parametrize("layout", [(1, 48, False), (2, 24, True), (2, 24, False), (3, 16, True)])
def test_paths_are_found_from_a_few_gradients(layout):
    count, steps, is_interleaved = layout
    prices = np.exp(np.random.default_rng(0).standard_normal((count, steps, 8)).cumsum(axis=1) / 8)
    prices *= np.arange(1, count + 1)[:, None, None]
    of_the_sum = prices[:, ::-1].cumsum(axis=1)[:, ::-1]
    gradients = (of_the_sum.swapaxes(0, 1) if is_interleaved else of_the_sum).reshape(48, 8)
    assert paths.find_layout(gradients) == layout


def test_a_barriers_few_faces_are_followed_by_the_bridge():
    of_the_payoff, faces = np.ones((16, 120)) / 44, np.tri(16)[[3, 6, 9, 12]].T / 6
    changes = np.hstack([of_the_payoff, faces])
    active = np.linalg.svd(changes)[0][:, :5]
    _, axes = paths.path_axes(changes, active, paths.find_layout(changes))
    assert np.abs(np.diag(axes.T @ paths.bridge(16, 16))).min() > 0.9


def test_no_path_is_found_where_there_is_none():
    gradients = np.random.default_rng(0).standard_normal((48, 8))
    assert paths.find_layout(gradients) is None
    assert paths.find_layout(gradients / np.arange(1, 49)[:, None]) is None


@pytest.mark.parametrize("layout", [paths.Layout(1, 200, False), paths.Layout(2, 100, True)])
def test_a_regression_finds_the_paths_behind_a_step(layout):
    z = np.random.default_rng(1).normal(size=(200, 1024))
    values = 1.0 * (np.cumsum(z[:: layout.paths], axis=0).max(axis=0, keepdims=True) > 8)
    assert paths.layout_by_regression(z, values) == layout
    assert paths.layout_by_regression(z, z[:1] + z[1:2] / 2) is None


def test_a_barrier_on_many_increments_gets_the_error_of_a_bridge():
    def touches(x):
        return np.cumsum(x, axis=1).max(axis=1) > 12

    auto = integrate(touches, s=256, budget=2**15, seed=1)
    assert "rotation onto 32" in auto.choice.summary
    assert auto.stderr < 0.7 * math.sqrt(auto.estimate * (1 - auto.estimate) / 2**15)
