"""Functions of a random generator, against closed forms."""

import math
import pickle

import numpy as np
import pytest
from conftest import bdis, bdis_json, close_to, codes, write
from scipy import stats

import bdis_cli

CLAIMS, MEAN_CLAIM = 3, 2.0
RUN = {"budget": 2**13, "seed": 1, "workers": 1}
RANDOM_ERROR = math.sqrt(2 * CLAIMS * MEAN_CLAIM**2 / RUN["budget"])


def claim_by_claim(rng):
    return sum(rng.exponential(MEAN_CLAIM) for _ in range(rng.poisson(CLAIMS)))


def claims_in_an_array(rng, mean=MEAN_CLAIM):
    return rng.exponential(mean, rng.poisson(CLAIMS)).sum()


def padded(rng, n):
    counts = rng.poisson(CLAIMS, n)
    claims = rng.exponential(MEAN_CLAIM, (n, counts.max()))
    return (claims * (np.arange(counts.max()) < counts[:, None])).sum(axis=1)


def by_a_gamma(rng, n=100_000):
    return rng.gamma(rng.poisson(CLAIMS, n), MEAN_CLAIM)


def in_a_loop(rng, n):
    return [rng.exponential(MEAN_CLAIM, count).sum() for count in rng.poisson(CLAIMS, n)]


def in_one_array(rng, n, step=1):
    counts = rng.poisson(CLAIMS, n)
    claims = rng.exponential(MEAN_CLAIM, counts.sum())
    return np.bincount(np.repeat(np.arange(n), counts), claims[::step], n)


def backwards(rng, n):
    return in_one_array(rng, n, step=-1)


def ragged(rng, n):
    counts, totals = rng.poisson(CLAIMS, n), np.zeros(n)
    for k in range(counts.max()):
        totals[counts > k] += rng.exponential(MEAN_CLAIM, np.sum(counts > k))
    return totals


@pytest.mark.parametrize(
    ("f", "gain", "notes"),
    [
        (claim_by_claim, 4, set()),
        (claims_in_an_array, 4, set()),
        (padded, 4, set()),
        (by_a_gamma, 10, set()),
        (in_a_loop, 4, {"layout"}),
        (in_one_array, 4, set()),
        (backwards, 0.7, {"pseudo_random"}),
        (ragged, 0.7, {"pseudo_random"}),
    ],
)
def test_a_compound_poisson_sum_however_it_is_written(f, gain, notes):
    result = bdis_cli.integrate(f, **RUN)
    assert close_to(result, CLAIMS * MEAN_CLAIM, RANDOM_ERROR / gain)
    assert codes(result) == notes
    assert result.evaluations <= RUN["budget"]


def test_a_queue_with_a_server_for_each_customer():
    def in_service(rng, closing=4.0):
        time, busy, arrivals = rng.exponential(0.5), 0, 0
        while time < closing:
            busy += time + rng.exponential(3.0) > closing
            arrivals += 1
            time += rng.exponential(0.5)
        return {"busy": busy, "arrivals": arrivals}

    result = bdis_cli.integrate(in_service, **RUN)
    assert result.output == ("busy", "arrivals")
    assert close_to(result, [6 * (1 - math.exp(-4 / 3)), 8], 0.025)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, n: rng.normal(size=(n, 4)),
        lambda rng, n: rng.normal(size=(4, n)).T,
        lambda rng, n: rng.normal(size=4 * n).reshape(n, 4),
        lambda rng, n: rng.normal(size=4 * n).reshape(4, n).T,
        lambda rng, n: np.column_stack([rng.normal(np.zeros(n)) for _ in range(4)]),
        lambda rng, n: rng.multivariate_normal(np.zeros(4), np.eye(4), n),
        lambda rng, n: stats.norm.rvs(size=(n, 4), random_state=np.random.default_rng(rng)),
    ],
)
def test_each_outcome_gets_its_own_point_even_under_importance_sampling(draw):
    result = bdis_cli.integrate(lambda rng, n: draw(rng, n).sum(axis=1), above=9, **RUN)
    assert result.s == 4
    assert close_to(result, stats.norm.sf(4.5), 1e-9)


def test_a_guess_at_the_owners_needs_outcomes_that_show_it():
    def f(rng, n):
        return rng.normal(size=2 * n).reshape(2, n)[0] + rng.random(n) > 20

    result = bdis_cli.integrate(f, option=5, m=4, seed=1)
    assert result.s == 2 and "pseudo_random" in codes(result)


def test_an_axis_as_long_as_the_batch_is_not_taken_for_the_outcomes():
    def f(rng, n):
        return rng.normal(size=(64, n))[0] ** 2

    settings = {"option": 5, "shift": [0.5] + [0] * 63, "batch": 64, "m": 8, "seed": 1}
    by_hand = bdis_cli.integrate(lambda x: x[:, 0] ** 2, s=64, **settings)
    assert bdis_cli.integrate(f, **settings).estimate == by_hand.estimate


def test_a_rare_branch_and_its_draws_are_found():
    def loss(rng):
        return rng.gamma(2, 50) if rng.random() < 1e-3 else 0.0

    assert close_to(bdis_cli.integrate(loss, **RUN), 0.1, 2e-3)


def test_choices_and_vectors_are_quasi_random():
    def f(rng):
        shares = rng.dirichlet([1, 2, 5])
        return {"shares": shares, "prize": rng.choice([0, 10, 100], p=[0.5, 0.4, 0.1])}

    result = bdis_cli.integrate(f, option=5, m=7, seed=1)
    assert result.output == ("shares1", "shares2", "shares3", "prize")
    assert close_to(result, [1 / 8, 2 / 8, 5 / 8, 14], [5e-4, 5e-4, 5e-4, 0.2])
    assert not result.warnings


def test_a_draw_that_all_outcomes_share_is_integrated_too():
    result = bdis_cli.integrate(lambda rng, n: (rng.normal() + rng.normal(size=n)) ** 2, **RUN)
    assert close_to(result, 2, 1e-3)


def test_other_methods_and_later_draws_are_pseudo_random_with_a_note():
    def f(rng):
        return rng.hypergeometric(6, 4, 5) + rng.permutation(3)[0] + rng.random(9).sum()

    result = bdis_cli.integrate(f, s=4, option=5, m=7, seed=1)
    assert close_to(result, 3 + 1 + 4.5, 0.05)
    first, second = (note.message for note in result.warnings)
    assert "hypergeometric, permutation" in first and "first 3 draws" in second


def successive_customers(rng, n):
    waits = [0.0]
    for _ in range(n):
        waits.append(max(0, waits[-1] + rng.exponential(0.5) - rng.exponential(1)))
    return np.array(waits[1:])


@pytest.mark.parametrize(
    ("f", "keywords", "message"),
    [
        (successive_customers, {}, "depend on each other"),
        (lambda rng, n: rng.normal(size=n).cumsum(), {}, "depend on each other"),
        (lambda rng, n: rng.normal(size=n + 1).cumsum()[1:], {}, "depend on each other"),
        (lambda rng, n: (z := rng.normal(size=n)) - z.mean(), {}, "depend on each other"),
        (lambda rng, n: rng.random(n).mean(), {}, "not their mean"),
        (lambda rng: 1.0, {}, "draws nothing"),
        (lambda rng: rng.normal(0, -1), {}, "raised ValueError: scale < 0"),
        (lambda rng: str(rng.random()), {}, "must return a number"),
        (lambda rng, paths: rng.random(paths), {}, "needs paths.*call it n"),
        (lambda rng: rng.random(), {"params": {"a": 1}}, "no parameter 'a'"),
        (lambda rng: rng.random(), {"sd": 2}, "draws its own inputs"),
        (lambda rng: rng.random(), {"stats": "sobol"}, "have no names"),
    ],
)
def test_what_cannot_be_integrated_is_explained(f, keywords, message):
    with pytest.raises(bdis_cli.BdisError, match=message):
        bdis_cli.integrate(f, **keywords)


def test_n_may_be_a_parameter_and_rng_an_input():
    def largest(rng, n=3):
        return rng.random(n).max()

    fixed = {"option": 5, "m": 7, "seed": 1}
    assert close_to(bdis_cli.integrate(largest, **fixed), 3 / 4, 2e-3)
    assert close_to(bdis_cli.integrate(largest, sweep={"n": [1, 4]}, **fixed), [0.5, 0.8], 2e-3)
    named = bdis_cli.integrate(lambda rng: rng, marginals={"rng": stats.uniform()}, **fixed)
    assert close_to(named, 0.5, 1e-3)


@pytest.mark.parametrize("f", [claims_in_an_array, ragged])
def test_a_seed_gives_the_same_bits_on_any_workers(f):
    settings = {"s": 3, "budget": 2**12, "seed": 3, "batch": 64}
    alone = bdis_cli.integrate(f, workers=1, **settings)
    shared = bdis_cli.integrate(f, workers=2, executor="processes", **settings)
    assert (alone.estimate, alone.stderr) == (shared.estimate, shared.stderr)


def test_it_can_be_prepared_and_pickled():
    total = pickle.loads(pickle.dumps(bdis_cli.prepare(claims_in_an_array, budget=2**11, seed=1)))
    assert close_to(total(mean=5), 15, 0.1)
    assert total(mean=4).estimate == pytest.approx(2 * total().estimate)


def test_statistics_of_a_simulation():
    result = bdis_cli.integrate(lambda rng, n: rng.gamma(3, size=n), stats="sd,q0.99", **RUN)
    assert close_to(result, [3, math.sqrt(3), stats.gamma(3).ppf(0.99)], 0.01)


def test_a_file_with_a_saved_spec_and_a_checkpoint():
    write(
        "claims.py",
        """
        import numpy as np

        s = 100  # a price, and not a dimension


        def simulate(rng: np.random.Generator, n, rate=3):
            counts = rng.poisson(rate, n)
            return np.bincount(np.repeat(np.arange(n), counts), rng.random(counts.sum())[::-1], n)
        """,
    )
    command = ("integrate", "claims.py", "--param", "rate=4", "--seed", 1, "--checkpoint", "c.json")
    bdis(*command, "--m", 7)
    [row] = bdis_json(*command, "--m", 9, "--save-spec", "saved.toml")["results"]
    assert row["s"] == 2
    assert row["estimate"] == pytest.approx(2, abs=5 * row["stderr"])
    [again] = bdis_json("integrate", "saved.toml")["results"]
    assert again["estimate"] == pytest.approx(2, abs=5 * again["stderr"])
