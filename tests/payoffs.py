"""What the tests of pre-integration and of the single-index control variate share."""

import numpy as np

import bdis_cli


def run(f, s, **settings):
    return bdis_cli.integrate(f, s=s, **{"seed": 1, "workers": 1} | settings)


def assert_close(result, exact, relative):
    assert np.all(abs(result.estimate - np.array(exact)) < 4 * result.stderr)
    assert np.all(result.stderr < relative * np.array(exact))
