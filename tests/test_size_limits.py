"""Large problems work, and those past the limits are refused at once."""

from pathlib import Path

import numpy as np
import pytest
from conftest import Counted, bdis, close_to, write

from bdis_cli import UsageError, integrate


@pytest.mark.parametrize(
    "flags",
    [
        "--s 1000000000",
        "--m 60",
        "--n 1e30",
        "--replicates 1e9",
        "--s 20000 --distribution brownian",
    ],
)
def test_sizes_past_the_limits_are_refused(flags):
    assert bdis("integrate", "product", *flags.split(), status=2).stderr.startswith("error: ")


def test_a_huge_file_is_refused_unread():
    with Path("huge.toml").open("wb") as file:
        file.truncate(2**31)
    assert "limit" in bdis("integrate", "huge.toml", status=2).stderr


def test_more_estimates_than_memory_holds_are_refused_at_once():
    f = Counted(lambda x: np.tile(x, 10_000))
    with pytest.raises(UsageError, match="10,000 outputs with 10,000 replicates"):
        integrate(f, s=1, replicates=10_000)
    assert f.points < 100


def test_a_field_on_a_mesh_can_be_the_output():
    model = "import numpy as np\nK = np.linspace(0, 1, 20000)\ndef f(x): return np.cos(x * K)"
    table = bdis(
        "integrate", write("a.py", model), "--s", 1, "--m", 6, "--seed", 1, "--format", "csv"
    )
    estimates = [float(line.split(",")[8]) for line in table.stdout.splitlines()[1:]]
    assert estimates == pytest.approx(np.exp(-(np.linspace(0, 1, 20000) ** 2) / 2), abs=0.01)


def test_a_sum_of_thousands_of_coordinates_can_be_written_out():
    expr = " + ".join(f"x{j}^2" for j in range(1, 6601))
    assert close_to(integrate(expr=expr, option=5, m=5, seed=1), 6600, 3)
