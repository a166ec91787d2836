"""Estimates on an agent's own log, in which arms come and go."""

import numpy as np
import pytest

from bandit_agents import LinUCB, Log, Thompson, Uniform, evaluate_offline, read_log
from bandit_agents._cli import main

MEANS = [0.2, 0.5, 0.8, 0.9]


def served(path, names=None):
    """The agent and its log, through two outages, a new arm and a removal."""
    rng, agent = np.random.default_rng(0), Uniform(n_arms=3, arms=names and names[:3], seed=0)

    def serve(available=None):
        for _ in range(100):
            decision = agent.decide(available=available)
            agent.learn(decision.id, float(rng.random() < MEANS[decision.arm]))

    agent.log_to(path)
    for available in (None, [0], [0, 1]):
        serve(available)
    agent.add_arm(names and names[3])
    serve()
    agent.remove_arm(0)
    serve()
    agent.log_to(None)
    return agent, read_log(path)


def one(policy, log):
    return evaluate_offline({"p": policy}, log)["p"]


@pytest.mark.parametrize("names", [None, list("abcd")])
def test_an_agent_is_judged_in_rows_that_offered_only_an_arm_it_has_removed(tmp_path, names):
    agent, log = served(tmp_path / "log.jsonl", names)
    chances = np.repeat([[0, 3, 3, 0], [6, 0, 0, 0], [0, 6, 0, 0], *[[0, 2, 2, 2]] * 2], 100, 0) / 6
    weights = chances[np.arange(500), log.arms] / log.probabilities
    assert one(agent, log).ips == pytest.approx(np.mean(weights * log.rewards))


def test_an_unnamed_agent_from_before_an_arm_was_added(tmp_path):
    _, log = served(tmp_path / "log.jsonl")
    assert one(Uniform(n_arms=3), log).ips == pytest.approx(one([1 / 3] * 3 + [0], log).ips)
    with pytest.raises(ValueError, match="has 2 arms, but the log has 4"):
        one(Uniform(n_arms=2), log)


@pytest.mark.parametrize("name", [None, "new"])
def test_an_unnamed_agent_that_gained_an_arm_after_the_log(name):
    log, agent = Log(np.array([0, 1] * 5), np.ones(10), np.full(10, 0.5), 2), Uniform(n_arms=2)
    agent.add_arm(name)
    assert one(agent, log).untried_share == pytest.approx(1 / 3)
    with pytest.raises(ValueError, match="has 3 arms, but the log has 2"):
        one(Uniform(n_arms=3), log)


def test_the_order_of_an_agents_names_does_not_matter(tmp_path):
    _, log = served(tmp_path / "log.jsonl", list("abcd"))
    same, other = (one(Thompson(arms=list(order)).fit(log), log) for order in ("abcd", "dbac"))
    assert (other.ips, other.low, other.high) == pytest.approx((same.ips, same.low, same.high))


def test_the_report_says_when_only_one_side_has_an_encoding():
    rows = {"plan": ["free", "paid"] * 4, "a": [0, 0, 1, 1] * 2, "r": [1] * 8, "p": [0.5] * 8}
    log = read_log(rows, "a", "r", "p", ["plan"])
    bare = Log(log.arms, log.rewards, log.probabilities, 2, features=log.features)
    agents = {
        "with": LinUCB(n_arms=2, encoding=log.encoding),
        "none": LinUCB(n_arms=2, n_features=2),
    }
    for source, start in ((log, "'none' has no encoding"), (bare, "'with' has an encoding")):
        (note,) = (note for note in evaluate_offline(agents, source).notes if "encoding" in note)
        assert note.startswith(start)


def test_compare_sends_an_agents_log_to_the_offline_command(tmp_path, capsys):
    served(path := tmp_path / "log.jsonl")
    assert main(["compare", "--table", str(path)]) == 1
    assert "bandits offline" in capsys.readouterr().err
