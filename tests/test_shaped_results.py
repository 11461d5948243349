"""A result looked up by the name of a vector or a field has that shape."""

import numpy as np
import pytest
from conftest import close_to

from bdis_cli import integrate, prepare

GRID = np.arange(1.0, 7).reshape(2, 3)
RUN = {"s": 1, "option": 2, "m": 9, "seed": 1, "workers": 1}


def field(x, k=1):
    return {"top": x[:, 0], "u": k * GRID * (1 + x[:, :, None])}


def test_a_field_and_its_statistics_have_its_shape():
    result = integrate(field, stats="sd", **RUN)
    for name in ("u", "u.sd"):
        assert result[name].estimate.shape == result[name].ci_low.shape == (2, 3)
        assert close_to(result[name], GRID, 0.05)
    assert result["u"].replicate_estimates.shape == (16, 2, 3)
    assert result["u"]["u2_1"].estimate == result["u2_1"].estimate == result["u"].estimate[1, 0]
    assert ("u" in result, "u.q0.9" in result, "x" in result) == (True, False, False)


def test_a_strip_adds_a_first_axis():
    result = integrate(field, sweep={"k": [1, 2]}, **RUN)
    assert close_to(result["u"], [GRID, 2 * GRID], 0.05)
    for one in (result["u(k=2)"], result["k=2"]["u"]):
        np.testing.assert_array_equal(one.estimate, result["u"].estimate[1], strict=True)


def test_a_prepared_call_keeps_the_shape():
    assert close_to(prepare(field, **RUN)(k=3)["u"], 3 * GRID, 0.05)


def test_the_numbered_names_of_earlier_versions_still_serve():
    result = integrate(field, stats="sd", exact={"f3.sd": 2}, atol={"f3": 0.1}, **RUN)
    assert (result["f3.sd"].output, result["f3.sd"].exact) == ("u1_2.sd", 2)
    with pytest.raises(KeyError, match="no output 'f9'"):
        result["f9"]
