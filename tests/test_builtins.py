"""The built-in integrands meet their references, and the paper's experiments are reproduced."""

import functools

import numpy as np
import pytest
from conftest import bdis, write

from bdis_cli import compare, integrate
from bdis_cli.config.integrands.catalogue import builtin_files

NAMES = [path.stem for path in builtin_files() if path.suffix == ".py"]

# RMSE at n = 2^14 of options 1 to 4, from an independent NumPy prototype with 300 replicates.
EXPECTED = {
    "paper_s5_bounded": (2.1e-4, 9.7e-5, 1.2e-3, 2.0e-2),
    "paper_s30_bounded": (1.4e-2, 2.4e-4, 0.66, 1.0),
    "paper_s5_growing": (3.3e-4, 2.2e-4, 1.1e-3, 9.4e-2),
    "paper_s30_growing": (1.2e-2, 3.6e-4, 0.56, 1.0),
}


@pytest.mark.parametrize("name", sorted({*NAMES} - {"darcy", "heston"}))  # see test_levels.py
def test_each_built_in_meets_its_reference(name):
    result = integrate(name, m=12, seed=1)
    assert np.all(np.abs(result.estimate - result.exact) <= 5 * result.stderr)
    assert np.all(result.stderr < 2e-3 * np.abs(result.exact))
    assert not result.warnings


@pytest.mark.parametrize("name", NAMES)
def test_a_copy_of_a_built_in_is_the_same_integrand(name):
    copy = write("copy.py", bdis("show", name).stdout)
    mine, theirs = (integrate(target, option=2, m=6, seed=1) for target in (copy, name))
    assert np.array_equal([mine.estimate, mine.exact], [theirs.estimate, theirs.exact])


def test_the_asian_references_coincide_for_one_fixing():
    run = functools.partial(integrate, s=1, m=4)
    assert run("asian_arithmetic").exact == pytest.approx(run("asian_geometric").exact, rel=1e-13)
    assert run("asian_geometric").exact == pytest.approx(10.450583572, rel=1e-9)  # Black-Scholes


def test_list_names_every_file():
    listing = bdis("list").stdout
    assert all(path.stem in listing for path in builtin_files())


@pytest.mark.parametrize("name", EXPECTED)
def test_the_papers_experiments_are_reproduced(name):
    rows = compare(name, m=14, replicates=100, options="1,2,3,4", seed=1).results
    ratios = np.array([row.rmse for row in rows]) / EXPECTED[name]
    assert np.abs(np.log(ratios)).max() < np.log(1.5)


def test_option_7_wins_in_128_dimensions():
    rows = compare("paper_s128", m=14, replicates=60, seed=1).results
    assert min(rows, key=lambda row: row.rmse).option == "7"
