"""The chance that a beta variate is the largest, against SciPy's quadrature and closed forms."""

import numpy as np
import pytest
from scipy import integrate, special

from bandit_agents._algorithms.posterior.beta_leader import (
    BetaLeader,
    new_beta_leader,
    write_leader_chances,
)
from bandit_envs._jit import Floats, Struct, kernel


class Request(Struct):
    work: BetaLeader
    a: Floats
    b: Floats
    out: Floats


@kernel
def answer(request: Request, prior_a: float, prior_b: float) -> None:
    write_leader_chances(request.work, request.a, request.b, prior_a, prior_b, request.out)


def chances(a, b, priors=(0.0, 0.0), work=None):
    a, b = np.array(a, float), np.array(b, float)
    request = Request(work=work or new_beta_leader(len(a)), a=a, b=b, out=np.empty(len(a)))
    answer(request, *priors)
    return request.out


def by_quadrature(a, b):
    """Integrate the others' distribution functions over each variate's quantiles."""
    a, b = np.array(a, float), np.array(b, float)

    def others_below(u):
        x, rest = special.betaincinv(a, b, u), special.betainccinv(b, a, u)
        x, rest = x[:, None], rest[:, None]
        below = np.where(x < 0.5, special.betainc(a, b, x), special.betaincc(b, a, rest))
        np.fill_diagonal(below, 1.0)
        return below.prod(axis=1)

    ends = 10.0 ** -np.arange(1, 11)
    return integrate.quad_vec(others_below, 0, 1, epsabs=1e-10, points=[*ends, *(1 - ends)])[0]


@pytest.mark.parametrize(
    ("a", "b"),
    [
        ([3], [4]),
        ([2, 1], [1, 1]),
        ([0.5, 0.5, 7.5], [0.5, 3.5, 2.5]),
        ([0.05, 0.1, 2], [0.1, 0.05, 0.3]),
        ([6000, 40, 40, 11, 1], [4000, 45, 45, 20, 1]),
        ([1e6, 1, 0.2], [1e6, 1, 0.2]),
        ([1, 3, 0.5], [1e6, 2e6, 1e5]),
    ],
)
def test_chances_match_quadrature(a, b):
    assert chances(a, b) == pytest.approx(by_quadrature(a, b), abs=2e-9)


@pytest.mark.parametrize("size", [2, 3, 8, 200])
def test_powers_of_uniforms_lead_in_proportion_to_their_shapes(size):
    rng, work = np.random.default_rng(size), new_beta_leader(size)
    for _ in range(100):
        a = 10 ** rng.uniform(*np.sort(rng.uniform(-2, 9, 2)), size)
        assert np.abs(chances(a, np.ones(size), work=work) - a / a.sum()).max() < 2e-9


def test_a_variate_beats_a_uniform_as_often_as_its_mean():
    for a, b in 10 ** np.random.default_rng(0).uniform(-2, 9, (500, 2)):
        assert chances([a, 1], [b, 1])[0] == pytest.approx(a / (a + b), abs=2e-9)


def test_swapping_the_shapes_of_two_variates_swaps_their_chances():
    rng = np.random.default_rng(1)
    for shapes in 10 ** rng.uniform(-2, 9, (500, 2, 1)):
        a, b = shapes * np.exp(rng.normal(size=(2, 2)) / np.sqrt(1 + shapes))
        assert chances(a, b) == pytest.approx(chances(b, a)[::-1], abs=2e-9)


def test_a_million_variates_of_few_kinds():
    a = np.ones(10**6)
    a[:3] = 5e5, 2e5, 0.5
    assert np.abs(chances(a, np.ones(10**6)) / (a / a.sum()) - 1).max() < 1e-8


def test_priors_add_to_the_shapes():
    assert (chances([0, 4], [2, 0], (0.5, 3.0)) == chances([0.5, 4.5], [5, 3])).all()
