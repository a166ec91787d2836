import gymnasium as gym
import numpy as np
import pytest

from bandit_agents import AgentError, evaluate, make_agent, trace

ARMS, EXPERTS = "Bandit/Stochastic-v0", "ExpertAdvice/Stochastic-v0"


class Alternating:
    def __init__(self, problem, seed):
        self.t = 0
        self.beta = np.ones(problem.n_arms)  # As in a hand-written Thompson sampler.

    def act(self, obs):
        return self.t % 2

    def update(self, arm, reward):
        self.t += 1


@pytest.mark.parametrize(("agent", "env"), [("ftpl-spm", ARMS), ("exp4", EXPERTS), ("ucb1", ARMS)])
def test_a_trace_is_the_run_that_evaluate_played(agent, env):
    results = evaluate(agent, env, horizon=300, runs=3, seed=5, checkpoints=300)[agent]
    run = trace(agent, env, horizon=300, seed=5, run=2)
    np.testing.assert_array_equal(run.regret, results.regret[2])
    np.testing.assert_array_equal(run.rewards.cumsum(), results.reward[2])
    np.testing.assert_array_equal(np.bincount(run.arms, minlength=run.n_arms), results.pulls[2])


def test_each_row_shows_the_agent_before_its_choice():
    env_seed, agent_seed = evaluate("ftpl-spm", EXPERTS, horizon=50, runs=1).seeds[0].tolist()
    env = gym.make(EXPERTS, horizon=50)
    agent = make_agent("ftpl-spm", env, seed=agent_seed)
    obs, _ = env.reset(seed=env_seed)
    run = trace("ftpl-spm", EXPERTS, horizon=50)
    for row in range(50):
        assert run.beta[row] == agent.beta
        np.testing.assert_array_equal(run.loss_estimates[row], agent.loss_estimates)
        np.testing.assert_array_equal(run.probabilities[row], agent.probabilities(obs))
        np.testing.assert_array_equal(run.expert_weights[row], agent.expert_weights())
        assert agent.act(obs) == run.arms[row]
        obs, reward, *_ = env.step(run.arms[row])
        agent.update(run.arms[row], reward)


def test_every_thins_the_same_run_and_keeps_the_last_round():
    whole = trace("ftpl-spm", ARMS, horizon=100)
    thin = trace("ftpl-spm", ARMS, horizon=100, every=30)
    assert thin.rounds.tolist() == [30, 60, 90, 100]
    for name in ("arms", "rewards", "regret", "probabilities", "beta"):
        np.testing.assert_array_equal(getattr(thin, name), getattr(whole, name)[thin.rounds - 1])
    assert trace("ftpl-spm", ARMS, horizon=5, every=99).rounds.tolist() == [5]


def test_what_an_agent_does_not_show_is_none():
    run = trace(Alternating, ARMS, env_kwargs={"means": [0.9, 0.5], "noise": "none"}, horizon=3)
    assert run.probabilities is run.beta is run.expert_weights is run.loss_estimates is None
    assert run.to_frame().round(9).to_dict("list") == {
        "round": [1, 2, 3],
        "arm": [0, 1, 0],
        "reward": [0.9, 0.5, 0.9],
        "regret": [0, 0.4, 0.4],
        "dynamic_regret": [0, 0.4, 0.4],
        "best_pulls": [1, 1, 2],
    }


def test_the_frame_has_a_column_for_each_arm_and_expert():
    run = trace("exp4", EXPERTS, horizon=20)
    frame = run.to_frame()
    np.testing.assert_array_equal(frame.filter(like="probability_"), run.probabilities)
    np.testing.assert_array_equal(frame.filter(like="weight_"), run.expert_weights)


def test_a_foreign_environment_has_no_regret():
    run = trace("uniform", "CartPole-v1", horizon=80)
    assert run.regret is None and run.rewards.sum() == 80


def test_an_agents_own_error_names_the_round():
    class Broken(Alternating):
        def probabilities(self, obs):
            return [1 / (3 - self.t)]

    with pytest.raises(AgentError, match="round 4"):
        trace(Broken, ARMS, horizon=10)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"every": 0}, "every must"), ({"run": -1}, "run must"), ({"horizon": 10**11}, "every=")],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        trace("uniform", ARMS, **options)
