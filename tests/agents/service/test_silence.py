"""A decision with no reward counts as the worst, and a reward that comes later takes its place."""

import datetime
import json
import time
from collections import defaultdict

import numpy as np
import pytest
from places import FIXTURES
from service_support import FORMS, WIDE_FORMS, fresh, obs_for, shown_by, trained, visible_state

from bandit_agents import (
    UCB1,
    GaussianThompson,
    Problem,
    Thompson,
    UnknownDecisionError,
    load_agent,
    make_agent,
    read_log,
)

RATES = np.array([0.02, 0.05, 0.1])
DELAYS = {
    "none": lambda rng, t: 0,
    "fixed": lambda rng, t: 200,
    "exponential": lambda rng, t: int(rng.exponential(200)),
    "batches": lambda rng, t: 299 - t % 300,
}


def serve(agent, rounds, delay, seed=0, rates=RATES, has_zeros=False):
    rng, due, arms = np.random.default_rng(seed), defaultdict(list), []
    for t in range(rounds):
        arms.append((decision := agent.decide()).arm)
        reward, when = float(rng.random() < rates[decision.arm]), t + DELAYS[delay](rng, t)
        if reward or has_zeros:
            due[when].append((decision.id, reward))
        for each in due.pop(t, ()):
            agent.learn(*each)
    return np.array(arms)


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(time, "time", lambda: now[0])
    now = [1000.0]
    return now


@pytest.mark.parametrize("name", ["portfolio", "thompson", "ftpl-spm-rv"])
@pytest.mark.parametrize("delay", ["none", "exponential"])
def test_an_agent_that_is_told_only_clicks_finds_the_best_arm(name, delay):
    runs = [serve(make_agent(name, Problem(3), seed), 6000, delay, seed) for seed in range(2)]
    assert all((arms[-2000:] == 2).mean() > 0.8 for arms in runs)


def test_a_batch_of_clicks_in_order_is_learnt_with_the_failures_between_them():
    clicks, told = (make_agent("tracker", Problem(1), 0) for _ in range(2))
    for agent in clicks, told:
        for _ in range(3):
            for place, decision in enumerate(agent.decide_many(200), 1):
                if place % 40 == 0 or agent is told:
                    agent.learn(decision.id, float(place % 40 == 0))
    assert clicks._algorithm.state.t == told._algorithm.state.t
    assert clicks.predicted_rewards() == pytest.approx(told.predicted_rewards(), rel=0.1)


@pytest.mark.parametrize("delay", DELAYS)
def test_the_log_of_clicks_alone_has_the_zeros(delay, tmp_path):
    agent = make_agent("uniform", Problem(3), 0)
    agent.log_to(path := tmp_path / "log.jsonl")
    serve(agent, 6000, delay)
    log = read_log(path)
    assert np.bincount(log.arms, log.rewards) / np.bincount(log.arms) == pytest.approx(
        RATES, abs=0.02
    )
    assert np.isnan(log.reward_times).sum() == (log.rewards == 0).sum()
    # Those whose clicks are still coming in: the last 200, or the longest of 20 delays.
    awaited = {"fixed": 200, "exponential": pytest.approx(720, abs=256)}.get(delay, 0)
    whole = read_log(path, missing_reward=0)
    assert len(whole) == 6000 and len(whole) - len(log) == awaited
    assert np.array_equal(log.rewards, whole.rewards[: len(log)])
    assert len(read_log(path, missing="drop")) == whole.rewards.sum()


@pytest.mark.parametrize("delay", DELAYS)
@pytest.mark.parametrize("rates", [RATES, 1 - RATES], ids=["low", "high"])
def test_where_every_reward_is_reported_no_silence_counts(delay, rates, tmp_path):
    agent, waiter = (Thompson(n_arms=3, seed=0, silence=it) for it in ("worst", "unknown"))
    agent.log_to(path := tmp_path / "log.jsonl")
    ours, theirs = (serve(each, 3000, delay, 0, rates, True) for each in (agent, waiter))
    assert ours.tolist() == theirs.tolist()
    assert not np.isnan(read_log(path).reward_times).any()


@pytest.mark.parametrize("delay", DELAYS)
def test_grades_that_are_all_reported_are_waited_for(delay):
    agent, rng, due = Thompson(n_arms=3, seed=0), np.random.default_rng(0), defaultdict(list)
    for t in range(2000):
        due[t + DELAYS[delay](rng, t)].append(agent.decide().id)
        for id in due.pop(t, ()):
            agent.learn(id, rng.uniform(0.2, 0.8))
        assert not agent._decider.book.overdue


@pytest.mark.parametrize("delay", ["fixed", "exponential", "batches"])
def test_clicks_that_are_on_their_way_do_not_lower_a_logs_rate(delay, tmp_path):
    rates = []
    for seed in range(20):
        agent = Thompson(n_arms=2, seed=seed)
        agent.log_to(path := tmp_path / f"{seed}.jsonl")
        serve(agent, 1490, delay, seed, rates=[0.5, 0.5])
        rates.append(read_log(path).rewards.mean())
    assert np.mean(rates) == pytest.approx(0.5, abs=0.015)  # All the rows would give about 0.43.


@pytest.mark.parametrize(
    "batches",
    [
        [np.full(2000, 0.2)],
        [np.linspace(0.3, 0.1, 2000)],
        [np.full(1000, 0.3), np.full(1000, 0.2)],
        [np.full(1500, 0.4), *np.full((500, 1), 0.1)],
    ],
    ids=["steady", "falling", "two", "then prompt"],
)
def test_batches_whose_clicks_have_all_come_are_read_whole(batches, tmp_path):
    agent, rng, n_clicks = Thompson(n_arms=2, seed=0), np.random.default_rng(0), 0
    agent.log_to(path := tmp_path / "log.jsonl")
    for rates in batches:
        ids = np.array([each.id for each in agent.decide_many(len(rates))])
        clicked = rng.permutation(ids[rng.random(len(rates)) < rates])
        agent.learn_many(clicked, np.ones(len(clicked)))
        n_clicks += len(clicked)
    log = read_log(path)
    assert (len(log), log.rewards.sum()) == (2000, n_clicks)


def test_silence_counts_where_a_few_failures_are_reported_too(tmp_path):
    """As with clicks and dismissals. The delays have a long tail."""
    agent, rng, due = Thompson(n_arms=3, seed=0), np.random.default_rng(0), defaultdict(list)
    agent.log_to(path := tmp_path / "log.jsonl")
    for t in range(6000):
        id, draw = agent.decide().id, rng.random()
        if draw < 0.1:
            due[t + int(rng.lognormal(4, 2))].append((id, float(draw < 0.05)))
        for each in due.pop(t, ()):
            agent.learn(*each)
    state = agent._algorithm.state
    rate = state.successes.sum() / (state.successes.sum() + state.failures.sum())
    assert [rate, read_log(path).rewards.mean()] == pytest.approx([0.05] * 2, abs=0.01)


def test_silence_counts_in_the_end_though_no_reward_ever_comes():
    agent = UCB1(n_arms=2, seed=0)
    for _ in range(11):
        agent.decide_many(1000)
    agent.decide()
    assert agent._algorithm.state.pulls.sum() == 1000


def test_a_timeout_says_when_it_counts(clock, tmp_path):
    agent = Thompson(n_arms=2, timeout=datetime.timedelta(minutes=1))
    agent.log_to(path := tmp_path / "log.jsonl")
    first = agent.decide(available=[0])
    clock[0] += 59
    second = agent.decide(available=[1])
    assert agent.probabilities() == pytest.approx([1 / 2, 1 / 2])
    clock[0] += 2
    assert agent.probabilities() == pytest.approx([1 / 3, 2 / 3])
    assert (first.time, second.time, read_log(path).ids.tolist()) == (1000, 1059, [first.id])
    agent.learn(first.id, 1)
    assert agent.probabilities() == pytest.approx([2 / 3, 1 / 3])
    with pytest.raises(UnknownDecisionError, match="already had"):
        agent.learn(first.id, 1)
    log = read_log(path)
    assert np.array([log.rewards, log.times, log.reward_times]).T.tolist() == [[1, 1000, 1061]]


@pytest.mark.parametrize(
    ("options", "counts_as"),
    [({}, 0), ({"low": -5, "high": 5}, -5), ({"low": 9, "high": 1}, 9), ({"silence": 0.5}, 0.5)],
)
def test_what_silence_counts_as(options, counts_as, tmp_path):
    agent, told = (UCB1(n_arms=2, seed=0, timeout=0, **options) for _ in range(2))
    agent.log_to(path := tmp_path / "log.jsonl")
    told.update(agent.decide().arm, counts_as)
    agent.probabilities()
    for name in ("pulls", "earned"):
        assert [*getattr(agent._algorithm.state, name)] == [*getattr(told._algorithm.state, name)]
    log = read_log(path)
    assert log.as_written(log.rewards).tolist() == [counts_as]


def test_rewards_with_no_range_have_zero_or_a_lower_one_for_their_worst():
    agent = GaussianThompson(n_arms=2, low=-np.inf, high=np.inf)
    for reward, worst in ((30.0, 0), (-4.0, -4)):
        agent.learn(agent.decide().id, reward)
        assert agent._decider.silence.reward(agent._player.rewards) == worst


def test_a_late_reward_takes_back_the_worst_as_it_was_then(tmp_path):
    agent, ids = GaussianThompson(n_arms=2, low=-np.inf, high=np.inf, timeout=0), []
    for lowest in (-10, -1000):
        ids.append(agent.decide(available=[0]).id)
        agent.learn(agent.decide(available=[1]).id, lowest)
    agent.save(tmp_path / "agent")
    for each in agent, load_agent(tmp_path / "agent"):
        assert each._algorithm.state.earned.tolist() == [0 - 10, -1010]
        each.learn_many(ids, [1, 2])
        assert each._algorithm.state.earned.tolist() == [3, -1010]


def test_with_picks_the_zeros_beside_a_click_are_not_reports_of_failure(tmp_path):
    agent, rng, due = Thompson(n_arms=5, picks=2, seed=0), np.random.default_rng(0), {}
    agent.log_to(path := tmp_path / "log.jsonl")
    for t in range(900):
        id, clicks = agent.decide().id, (rng.random(2) < 0.05).astype(float)
        if clicks.any():
            due[t + 20] = id, clicks
        if t in due:
            agent.learn(*due[t])
    state = agent._algorithm.state
    assert state.successes.sum() + state.failures.sum() >= 2 * (900 - 21)
    assert len(read_log(path)) == 2 * 900


@pytest.mark.parametrize("reported", [[1], [1, 0], [1, 0, 0, 0]], ids=["clicks", "some", "all"])
def test_a_log_does_not_keep_just_the_successes_within_the_timeout(reported, clock, tmp_path):
    """One decision in four pays, and the last has no reward yet."""
    agent = Thompson(n_arms=2, graph="full", timeout=60)
    agent.log_to(path := tmp_path / "log.jsonl")
    for _ in range(2):
        clock[0] += 100
        for _ in range(10):
            for decision, reward in zip(agent.decide_many(4), reported, strict=False):
                agent.learn(decision.id, [reward] * 2)
    agent.decide()
    log, n_kept = read_log(path), 80 if len(reported) == 4 else 40
    assert (len(log), log.rewards.mean()) == (n_kept, 0.25)
    assert log.side_observations.rows.tolist() == np.flatnonzero(log.reward_times > 0).tolist()


def test_a_log_of_clicks_that_are_all_within_the_timeout_is_refused(tmp_path):
    agent = Thompson(n_arms=2, timeout=600)
    agent.log_to(path := tmp_path / "log.jsonl")
    agent.learn(agent.decide_many(10)[3].id, 1)
    with pytest.raises(ValueError, match="within the timeout"):
        read_log(path)
    assert read_log(path, missing_reward=0).rewards.mean() == 0.1


def test_unknown_silence_never_counts(tmp_path):
    agent = Thompson(n_arms=3, seed=0, silence="unknown")
    agent.log_to(path := tmp_path / "log.jsonl")
    serve(agent, 3000, "none")
    assert not agent._algorithm.state.failures.any()
    assert (read_log(path).rewards == 1).all()


def test_a_full_book_counts_what_it_lets_go():
    agent = Thompson(n_arms=2)
    agent.max_open = 2
    first = agent.decide(available=[0])
    agent.decide_many(2, available=[1])
    assert (agent.n_expired, agent._algorithm.state.failures.tolist()) == (1, [1, 0])
    with pytest.raises(UnknownDecisionError, match="expired"):
        agent.learn(first.id, 1)


# Their steps depend on their state, so taking one back is right only to first order.
APPROXIMATE = ("gradient", "tracker", "portfolio", "exp3-s", "ftpl-spm-experts")


@pytest.mark.parametrize("form", FORMS | WIDE_FORMS)
def test_a_late_reward_takes_the_place_of_silence(form, clock):
    late, prompt, never = (trained(form, timeout=10) for _ in range(3))
    for agent in late, prompt, never:
        decision = agent.decide(obs_for(agent))
    reward = [1.0] * len(shown_by(late, decision)) if form in WIDE_FORMS else 1.0
    prompt.learn(decision.id, reward)
    clock[0] += 11
    late.probabilities(obs_for(late))
    assert visible_state(late) == visible_state(never)
    late.learn(decision.id, reward)
    ours, right, wrong = (each.probabilities(obs_for(each)) for each in (late, prompt, never))
    if form.startswith("ftpl-spm-rv"):  # Its learning rate remembers the surprise.
        ours, right, wrong = (each.loss_estimates for each in (late, prompt, never))
    assert late._algorithm.state.t == prompt._algorithm.state.t
    share = 0.5 if form.startswith(APPROXIMATE) else 0.02
    assert abs(ours - right).sum() <= share * abs(wrong - right).sum() + 1e-9


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"silence": "zero"}, "silence"),
        ({"silence": 2}, "silence"),
        ({"timeout": -1}, "timeout"),
        ({"timeout": "1h"}, "timeout"),
        ({"silence": "unknown", "timeout": 5}, "only one"),
    ],
)
def test_bad_options_are_refused(options, fault):
    with pytest.raises((ValueError, TypeError), match=fault):
        fresh("exp3", **options)


def test_silence_cannot_change_its_meaning_once_it_has_counted():
    agent = fresh("exp3", timeout=0)
    agent.decide(), agent.decide()
    with pytest.raises(ValueError, match="already learnt"):
        agent.silence = 0.5


def test_an_old_log_of_clicks_alone_has_the_zeros(tmp_path):
    events = [json.loads(line) for line in (FIXTURES / "logs-v2/one-arm.jsonl").open("rb")]
    clicks = [each | {"rewards": [1.0]} if "rewards" in each else each for each in events[:-3]]
    (path := tmp_path / "log.jsonl").write_text("\n".join(map(json.dumps, clicks)))
    assert sorted(read_log(path).rewards) == [0] * 4 + [1] * 3


@pytest.mark.parametrize("file", sorted(FIXTURES.glob("silent-agent-v*.npz")))
def test_counted_silence_keeps_opening(file):
    ids, agent = json.loads(file.with_suffix(".json").read_text()), load_agent(file)
    assert (agent.timeout, agent.open_decisions) == (0, [ids[0], *ids[2:]])
    agent.log_to(None)
    agent.learn_many([ids[0], ids[3]], [1, 1])
    agent.probabilities()
    state = agent._algorithm.state
    assert (state.successes.tolist(), state.failures.tolist()) == ([2, 0, 0], [0, 1, 1])
    log = read_log(file.with_suffix(".jsonl"))
    assert (log.ids.tolist(), log.rewards.tolist()) == (ids, [0, 1, 0, 0, 0])
    assert log.available.sum(axis=1).tolist() == [1] * 5 and log.arm_names == tuple("abcd")
    assert np.isnan(log.reward_times).tolist() == [True, False, True, True, True]
