"""The model that arms with features share, and the rules on it."""

import math

import numpy as np
import pytest
from reference import literal_linear as literal
from support import FALSE_ALARM, assert_mean_near, fit_p_value

from bandit_agents import CWOFUL, KernelUCB, LinThompson, LinUCB, Portfolio, SquareCB, evaluate
from bandit_agents._algorithms.shared_model.ids import MOST_IDS
from bandit_envs import compiled

UNIT = {"low": 0, "high": 1, "seed": 0}


def offers(count, n_ids=0, size=2, seed=0):
    """A round's features, its candidates and their means."""
    rng = np.random.default_rng(seed)
    own = rng.uniform(-0.3, 0.3, max(n_ids, 4))
    for _ in range(count):
        visitor, rows = rng.uniform(-1, 1, 2), rng.uniform(-1, 1, (rng.integers(1, 5), size))
        ids = rng.choice(len(own), len(rows), replace=False)
        means = 0.5 + 0.2 * rows[:, 0] * visitor[1] + own[ids] * bool(n_ids)
        yield visitor, dict(zip(ids.tolist(), rows, strict=True)) if n_ids else rows, means


def test_linucb_and_squarecb_are_their_rules_on_the_products():
    optimist = LinUCB(n_features=2, n_arm_features=2, alpha=0.7, ridge=2, **UNIT)
    igw = SquareCB(n_features=2, n_arm_features=2, gamma=30, ridge=2, **UNIT)
    models = literal.Ridge([2] * 9), literal.Ridge([2] * 9)
    for t, (visitor, rows, means) in enumerate(offers(80)):
        xs, decisions = literal.crossed(rows, visitor), []
        bounds = models[0].means(xs) + 0.7 * models[0].widths(xs)
        chances = literal.inverse_gap_chances(models[1].means(xs), 30)
        assert not t or igw.probabilities(visitor, candidates=rows) == pytest.approx(chances)
        for agent, model in zip((optimist, igw), models, strict=True):
            decisions.append(decision := agent.decide(visitor, candidates=rows))
            agent.learn(decision.id, means[decision.arm])
            model.add(xs[decision.arm], means[decision.arm])
        assert decisions[0].arm == bounds.argmax()


def test_cw_oful_weights_each_pull_by_its_width():
    agent, model = CWOFUL(n_arm_features=2, alpha=0.3, beta=0.8, seed=0), literal.Ridge([1, 1])
    for _, rows, means in offers(80):
        decision = agent.decide(candidates=rows)
        assert decision.arm == (model.means(rows) + 0.8 * model.widths(rows)).argmax()
        agent.learn(decision.id, means[decision.arm])
        weight = min(1, 0.3 / model.widths(rows)[decision.arm])
        model.add(rows[decision.arm], means[decision.arm], weight)
    assert agent.predicted_rewards(candidates=rows) == pytest.approx(model.means(rows))


def with_ids(visitor, candidates):
    xs = literal.crossed(list(candidates.values()), visitor)
    return np.hstack([xs, np.eye(6)[list(candidates)]])


def served_with_ids(agent, count):
    """The literal model of all that it learnt, with a weight for each id."""
    rng, pulls = np.random.default_rng(1), []
    for visitor, candidates, means in offers(count, n_ids=6):
        decision = agent.decide(visitor, candidates=candidates)
        agent.learn(decision.id, reward := float(rng.random() < means[decision.arm]))
        pulls.append((with_ids(visitor, candidates)[decision.arm], reward))
    model = literal.Ridge([1] * 9 + [agent._algorithm.state.ridges[-1]] * 6)
    for pull in pulls:
        model.add(*pull)
    return model


def test_ids_are_the_hybrid_model_even_after_their_ridge_has_moved():
    agent = LinUCB(n_features=2, n_arm_features=2, alpha=1, **UNIT)
    model = served_with_ids(agent, 400)
    assert agent._algorithm.state.ridges[-1] != 16
    for visitor, candidates, _ in offers(20, n_ids=6, seed=1):
        xs, predicted = (
            with_ids(visitor, candidates),
            agent.predicted_rewards(visitor, candidates=candidates),
        )
        assert predicted == pytest.approx(model.means(xs))
        assert agent._algorithm.state.widths[: len(xs)] == pytest.approx(model.widths(xs))


def test_thompson_draws_one_model_for_all_and_counts_its_chances():
    agent = LinThompson(n_features=2, n_arm_features=2, scale=0.8, silence="unknown", **UNIT)
    model = served_with_ids(agent, 12)
    visitor, candidates = [0.5, -1], {0: [1, 0], 3: [0.9, 0.1], 5: [-1, 0.5], 1: [1, 0.05]}
    xs, rng = with_ids(visitor, candidates), np.random.default_rng(0)
    draws = rng.multivariate_normal(model.means(xs), 0.64 * model.covariance(xs), 10**6)
    law, counts = np.bincount(draws.argmax(axis=1)) / 10**6, 0
    for agent._algorithm.state.key in range(40):  # As after 40 rewards that taught nothing.
        counts += np.rint(512 * agent.probabilities(visitor, candidates=candidates))
    assert fit_p_value(counts, law) > FALSE_ALARM
    made = agent.decide_many([visitor] * 500, candidates=candidates)
    chances = agent.probabilities(visitor, candidates=candidates)
    assert [each.probability for each in made] == [chances[each.arm] for each in made]
    assert fit_p_value(np.bincount([each.arm for each in made], minlength=4), chances) > FALSE_ALARM


def test_many_decisions_with_no_candidates_ask_for_them():
    with pytest.raises(ValueError, match=r"decide_many\(\.\.\., candidates="):
        LinUCB(n_arm_features=2).decide_many(3)


@pytest.mark.parametrize("cls", [LinUCB, KernelUCB, Portfolio])
def test_what_is_particular_to_an_id_is_learnt(cls):
    agent, rng, names = cls(n_arm_features=1, seed=0), np.random.default_rng(0), []
    rates = dict(zip("abcdef", [0.3, 0.2, 0.3, 0.7, 0.4, 0.1], strict=True))
    for _ in range(1500):
        order = rng.permutation(list(rates)).tolist()
        decision = agent.decide(candidates=dict.fromkeys(order, (1.0,)))
        agent.learn(decision.id, float(rng.random() < rates[decision.name]))
        names.append(decision.name)
    assert names[-500:].count("d") > 450


def test_only_the_latest_ids_are_kept(tmp_path):
    agent, sizes = LinUCB(n_arm_features=1, **UNIT), []
    for item in range(3 * MOST_IDS):
        agent.learn(agent.decide(candidates={item: [0]}).id, item % 2)
        if item % 50 == 0:
            agent.learn(agent.decide(candidates={"lasting": [0]}).id, 1)
        if item in (0, 2 * MOST_IDS, 3 * MOST_IDS - 1):
            agent.save(tmp_path / "agent.npz")
            sizes.append((tmp_path / "agent.npz").stat().st_size)
    assert 10 * sizes[0] < sizes[1] == sizes[2]
    ids = ["never seen", 2 * MOST_IDS - 1, 2 * MOST_IDS + 3, "lasting"]
    new, forgotten, kept, lasting = agent.predicted_rewards(candidates=dict.fromkeys(ids, (0,)))
    assert new == forgotten < kept < lasting


@pytest.mark.parametrize("cls", [KernelUCB, Portfolio])
def test_our_own_have_no_scale_built_in(cls):
    played = []
    for unit, offset in (1, 0), (1024, -4096):
        agent, rng = cls(n_features=2, n_arm_features=2, seed=0), np.random.default_rng(1)
        agent.learn(agent.decide([offset] * 2, candidates=[[offset] * 2]).id, offset)
        played.append([])
        for visitor, rows, means in offers(300):
            visitor, rows = (each.round(3) * unit + offset for each in (visitor, rows))
            decision = agent.decide(visitor, candidates=rows)
            agent.learn(decision.id, (rng.random() < means[decision.arm]) * unit + offset)
            played[-1].append(decision.arm)
    assert played[0] == played[1]


def test_the_evidence_tells_useful_features_from_idle_ones():
    agent, rng = (
        KernelUCB(n_features=2, n_arm_features=2, n_components=0, seed=0),
        np.random.default_rng(1),
    )
    for visitor, rows, means in offers(3000):
        decision = agent.decide(visitor, candidates=rows)
        agent.learn(decision.id, means[decision.arm] + 0.1 * rng.normal())
    _, of_round, of_arm, of_products, *_ = agent._algorithm.state.ridges
    assert 100 * of_products < min(of_round, of_arm)


def cube(rng):
    return rng.uniform(-1, 1, (20, 5)) / math.sqrt(5)


@compiled
def flip_the_sign(view, means):
    return -means if view.t <= 450 else means


@pytest.mark.slow
def test_the_experiment_of_cw_oful():
    figures = {"cw-oful": 1109, "cw-oful:alpha=inf,beta=1": 1284, "cw-oful:alpha=inf,beta=0": 1401}
    options = {"arm_features": cube, "weights": [1 / math.sqrt(5)] * 5, "noise": "gaussian"}
    options |= {"sigma": 0.1, "attack": flip_the_sign, "budget": 1e4}
    results = evaluate(list(figures), "Linear/Corrupted-v0", env_kwargs=options, runs=40)
    for name, figure in figures.items():
        assert results[name].loop == "compiled"
        assert_mean_near(results[name].gap_regret[:, -1], figure, 9)


@pytest.mark.slow
def test_the_portfolio_on_news():
    def shares(*agents, **options):
        names = ["uniform", *agents]
        results = evaluate(names, "Candidates/News-v0", env_kwargs=options, delay=100, runs=20)
        return [1 - results.mean(name).mean / results.mean("uniform").mean for name in agents]

    assert shares("portfolio")[0] > 0.66
    own, tuned = shares("portfolio", "linucb:alpha=0.3", shift=0.5)
    assert own > tuned
