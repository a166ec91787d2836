"""Means that each episode draws from a named prior."""

import gymnasium as gym
import numpy as np
import pytest

from bandit_agents import evaluate
from bandit_envs import CorruptedBandit, StochasticBandit


def drawn(prior, count=1000, **options):
    env = StochasticBandit(prior, **options)
    env.reset(seed=0)
    rows = []
    for _ in range(count):
        env.reset()
        env.step(0)
        rows.append(env.last_means)
    return np.array(rows)


def distance_from_uniform(values):
    """Kolmogorov's statistic. For 1,000 uniform values it passes 0.062 once in 1,000 times."""
    return np.abs(np.sort(values) - (np.arange(len(values)) + 0.5) / len(values)).max()


def test_uniform_means_are_independent():
    means = drawn("uniform", n_arms=3)
    assert max(map(distance_from_uniform, means.T)) < 0.062
    assert np.abs(np.corrcoef(means.T) - np.eye(3)).max() < 0.12  # About four standard errors.


def test_one_dependent_mean_tells_the_other():
    means = drawn("dependent-uniform")
    assert distance_from_uniform(means[:, 0]) < 0.062
    np.testing.assert_allclose(means.sum(axis=1), 1)


@pytest.mark.parametrize(
    ("level", "pair"), [("easy", [0.1, 0.9]), ("medium", [0.25, 0.75]), ("hard", [0.4, 0.6])]
)
def test_either_arm_of_a_pair_is_best(level, pair):
    means = drawn(f"dependent-{level}")
    assert (np.sort(means) == pair).all()
    assert means.argmax(axis=1).mean() == pytest.approx(0.5, abs=0.06)  # Four standard errors.


def test_gap_regret_is_against_the_drawn_means_under_an_attack():
    attacked = CorruptedBandit("uniform", n_arms=4, budget=2, horizon=8)
    plain = StochasticBandit("uniform", n_arms=4, horizon=8)
    for seed in range(5):
        for env in plain, attacked:
            env.reset(seed=seed)
            info = [env.step(t % 4)[4] for t in range(8)][-1]
            means = plain.last_means
            assert info["gap_regret"] == pytest.approx(2 * (means.max() - means).sum())
        assert info["corruption"] > 0


def test_each_run_of_an_evaluation_draws_as_a_callable_would():
    def regrets(means):
        options = {"means": means, "n_arms": 3}
        result = evaluate(["ucb1"], "Bandit/Stochastic-v0", env_kwargs=options, horizon=30, runs=6)
        return result.to_frame()["regret"].tolist()

    assert regrets("uniform") == regrets(lambda rng: rng.random(3))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"means": "unifrom"}, "'uniform', 'dependent-uniform'"),
        ({"means": "dependent-easy", "n_arms": 3}, "has 2 arms"),
        ({"means": "uniform", "gap": 0.1}, "not both"),
    ],
)
def test_bad_priors_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        gym.make("Bandit/Stochastic-v0", **options)
