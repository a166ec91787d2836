"""The portfolio is its master, played on its members' advice and the fixed arms."""

import copy
import math
import pickle

import numpy as np
import pytest
from live_support import MEANS, play, serve, visible_state
from studies import Greedy

from bandit_agents import Portfolio, Problem, evaluate, load_agent, make_agent

CHANGING = {"means": [(0.3, 0.5, 0.9), (0.3, 0.2, 0.1), (0.7, 0.2, 0.1)]}


class Fixed:
    """It always advises one arm, and notes what it is taught."""

    def __init__(self, problem, seed, arm=2):
        self.arm, self.taught, self.obs = arm, [], None

    def act(self, obs):
        self.obs = obs.tolist()
        return self.arm

    def update(self, arm, reward):
        self.taught.append((self.obs, arm, reward))


class Picky(Fixed):
    def update(self, arm, reward):
        assert arm == self.arm


def test_with_exp4_as_master_it_is_a_literal_exp4_over_members_and_arms():
    agent = Portfolio(n_arms=4, members=["ucb1:c=0.7", Fixed], master="exp4", seed=0)
    member = make_agent("ucb1:c=0.7", Problem(4))
    losses, rng, n_compared = np.zeros(6), np.random.default_rng(0), 0
    for t in range(1, 300):
        weights = np.exp(-math.sqrt(math.log(6) / (4 * t)) * (losses - losses.min()))
        weights /= weights.sum()
        np.testing.assert_allclose(list(agent.trust().values()), weights)
        chances, leaders = agent.probabilities(), member.probabilities()
        others = weights[1:] @ np.vstack([np.eye(4)[2], np.eye(4)])
        advised = (chances - others) / weights[0]
        if leaders.max() == 1:  # Among ties, it may advise any.
            np.testing.assert_allclose(advised, leaders, atol=1e-9)
            n_compared += 1
        arm = agent.act()
        reward = rng.beta(4 * MEANS[arm], 4 - 4 * MEANS[arm])
        agent.update(arm, reward)
        member.update(arm, reward)
        losses += np.append([advised[arm], arm == 2], np.eye(4)[arm]) * (1 - reward) / chances[arm]
    assert n_compared > 250


def test_the_default_is_its_master_with_a_fee_on_the_fixed_arms():
    free, charged = (Portfolio(n_arms=4, master=name, seed=0) for name in ("ftpl-spm-rv", None))
    for agent in (free, charged):
        agent.update(agent.act(), 0.25)
    fees = charged._master.loss_estimates - free._master.loss_estimates
    np.testing.assert_allclose(fees, [0, *[0.3 * math.sqrt(4)] * 4], atol=1e-12)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"members": ["exp3"]}, "exp3 cannot be a member.*did not choose"),
        ({"members": [Picky]}, "Picky cannot be a member.*AssertionError"),
        ({"members": ["ucb1:low=-1"]}, "to the portfolio"),
        ({"members": []}, "number of members"),
        ({"members": ["tompson"]}, "thompson"),
        ({"master": "ucb1"}, "takes advice.*exp4"),
        ({"n_arms": 10**5, "master": "exp4"}, "limit"),
    ],
)
def test_what_cannot_serve_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        Portfolio(**{"n_arms": 3} | options)


def test_an_own_member_learns_each_late_reward_with_its_features(tmp_path):
    agent = Portfolio(n_arms=3, n_features=1, members=[Fixed, "linucb"], low=0, high=2, seed=0)
    first, second = agent.decide([1.0], available=[0, 1]), agent.decide([2.0])
    agent.learn(first.id, 1.0)
    agent.learn(second.id, 2.0)
    assert first.arm in (0, 1)
    assert agent._members[0].agent.taught == [([1.0], first.arm, 0.5), ([2.0], second.arm, 1.0)]
    with pytest.raises(TypeError, match=r"member of your own.*Pickle"):
        agent.save(tmp_path / "agent")


@pytest.mark.parametrize("master", ["ftpl-spm", "tsallis-ftrl"])
def test_any_members_and_master_are_saved_and_copied(master, tmp_path):
    members = ["thompson:prior=(2, 1)", "sw-ucb", "sw-ucb", "gaussian-thompson"]
    agent = Portfolio(n_arms=4, members=members, master=master, horizon=50, seed=0)
    play(agent, 80), serve(agent, 10)
    agent.save(tmp_path / "agent")
    twins = load_agent(tmp_path / "agent"), copy.copy(agent), pickle.loads(pickle.dumps(agent))
    expected = serve(agent, 30), visible_state(agent), agent.trust()
    assert len(agent.trust()) == 8
    for twin in twins:
        assert (serve(twin, 30), visible_state(twin), twin.trust()) == expected


def test_it_follows_a_change_that_its_master_alone_misses():
    agents = {
        "portfolio": "portfolio",
        "own": lambda problem, seed: Portfolio(n_arms=3, members=[Greedy, "tracker"], seed=seed),
        "alone": "ftpl-spm-rv",
    }
    results = evaluate(agents, "Bandit/Piecewise-v0", env_kwargs=CHANGING, horizon=3000, runs=8)
    assert [each.loop for each in results.values()] == ["compiled", "step", "compiled"]
    for label in ("portfolio", "own"):
        assert results.mean(label).mean < results.mean("alone").mean / 2
