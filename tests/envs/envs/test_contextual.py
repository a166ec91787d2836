"""Worlds with features: what they show, pay and count, under attacks, shifts and wrappers."""

import copy

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.tree import DecisionTreeClassifier
from support import FALSE_ALARM, make, required_arguments

from bandit_agents import Problem, evaluate, sweep
from bandit_envs import (
    ClassificationContextual,
    LinearContextual,
    ReplayContextual,
    compiled,
    make_vec,
)
from bandit_wrappers import CorruptReward, ExpertAdvice

IDS = CLASSES, REPLAY, LINEAR = [
    f"Contextual/{name}-v0" for name in ("Classification", "Replay", "Linear")
]
every_id = pytest.mark.parametrize("env_id", IDS)
ROWS = np.arange(100)
NUMBERED = ROWS[:, None].astype(float), ROWS % 3  # A row's one feature is its number.


def episode(env, seed=0):
    """The features and the means of each round, as rows, and the last `info`."""
    obs, _ = env.reset(seed=seed)
    features, means = [], []
    for t in range(env.horizon):
        features.append(obs)
        obs, *_, info = env.step(t % env.n_arms)
        means.append(env.last_means)
    assert obs in env.observation_space
    return np.array(features), np.array(means), info


@pytest.mark.parametrize("order", ["given", "shuffle", "resample"])
def test_a_rows_features_come_with_that_rows_rewards(order):
    rewards = np.random.default_rng(0).random((100, 3))
    for env, table in (
        (ClassificationContextual(NUMBERED, order=order), np.eye(3)[NUMBERED[1]]),
        (ReplayContextual(rewards, NUMBERED[0], order=order), rewards),
    ):
        features, means, _ = episode(env)
        rows = features[:, 0].astype(int)
        assert (means == table[rows]).all() and env.encoding is None
        assert (rows == ROWS).all() == (order == "given")
        assert (len(set(rows)) == 100) == (order != "resample")


def test_a_file_is_encoded_and_its_classes_name_the_arms(tmp_path):
    frame = pd.DataFrame(
        {"pet": ["cat", "dog"] * 20, "kg": [4.5, 20.5] * 20, "coat": ["long", "short"] * 20}
    )
    frame.to_csv(tmp_path / "pets.csv", index=False)
    for data in frame, tmp_path / "pets.csv":
        env = gym.make(CLASSES, data=data, label="pet", order="given")
        features, means, _ = episode(env)
        assert env.arm_names == ("cat", "dog") and env.encoding is not None and env.notes
        assert features[:2, 0] == pytest.approx([-1, 1], abs=0.02)
        assert means[:2].tolist() == [[1, 0], [0, 1]]
        assert Problem.from_env(env).n_features == env.n_features == features.shape[1] > 1


def test_a_replay_takes_features_from_its_own_columns():
    frame = pd.DataFrame({"a": [0.75, 0] * 20, "kg": [4.5, 20.5] * 20, "b": [0.25, 0.5] * 20})
    env = ReplayContextual(frame, ["kg"])
    features, means, _ = episode(env)
    assert env.arm_names == ("a", "b") and env.encoding is not None
    assert features[:2, 0] == pytest.approx([-1, 1], abs=0.02)
    assert means[:2].tolist() == [[0.75, 0.25], [0, 0.5]]


@given(st.lists(st.floats(width=32, allow_nan=False, allow_infinity=False), min_size=2, max_size=2))
def test_the_bounds_hold_any_features_and_are_never_equal(values):
    features = np.array([[values[0], values[0], 0], [values[1], values[0], 0]])
    env = ReplayContextual([[1, 0], [0, 1]], features)
    space, shown = env.observation_space, episode(env)[0]
    assert (shown == features).all() and all(row in space for row in shown)
    assert space.is_bounded() and (space.low < space.high).all()


def test_linear_means_are_linear_in_features_that_are_uniform_on_the_sphere():
    def weights(seed, instance_seed):
        env = LinearContextual(n_features=3, horizon=500, instance_seed=instance_seed)
        features, means, _ = episode(env, seed)
        # In three dimensions, each coordinate on the sphere is uniform.
        assert stats.kstest(features[:, 1], stats.uniform(-1, 2).cdf).pvalue > FALSE_ALARM
        fitted = np.linalg.lstsq(features.astype(float), 2 * means - 1, rcond=None)[0]
        assert (1 + features @ fitted) / 2 == pytest.approx(means, abs=1e-6)
        assert np.linalg.norm(fitted, axis=0) == pytest.approx(1, abs=1e-6)
        return fitted

    assert weights(0, 0) == pytest.approx(weights(1, 0), abs=1e-6)
    assert weights(0, 0) != pytest.approx(weights(0, 1), abs=0.1)


@pytest.mark.parametrize(
    ("env_id", "shift", "horizon", "before"),
    [(CLASSES, 0.45, 200, 90), (REPLAY, 0.29, 100, 29), (LINEAR, 0.29, 100, 29)],
)
def test_a_shift_moves_each_reward_to_the_next_arm(env_id, shift, horizon, before):
    env = make(env_id, shift=shift)
    env.horizon = horizon
    features, means, _ = episode(env)
    plain_features, plain, _ = episode(make(env_id, horizon=horizon))
    assert (features == plain_features).all() and (means[:before] == plain[:before]).all()
    assert (means[before:] == np.roll(plain[before:], 1, axis=1)).all()


@every_id
def test_an_attack_aims_at_each_rounds_best_arm_and_gap_regret_ignores_it(env_id):
    options = {"horizon": 100, "shift": 0.1, "shuffle": True}
    _, clean, clean_info = episode(make(env_id, **options))
    _, paid, info = episode(make(env_id, budget=20.5, **options))
    is_best = clean == clean.max(axis=1, keepdims=True)
    assert (paid[:20] == ~is_best[:20]).all() and (paid[50:] == clean[50:]).all()
    assert info["corruption"] == 20.5 == pytest.approx(abs(paid - clean).max(axis=1).sum())
    assert info["gap_regret"] == pytest.approx(clean_info["regret"])
    shortfalls = paid.max(axis=1) - paid[ROWS, ROWS % paid.shape[1]]
    assert info["regret"] == info["dynamic_regret"] == pytest.approx(shortfalls.sum())
    assert info["best_pulls"] == (shortfalls == 0).sum()


def test_with_picks_an_attack_aims_at_each_rounds_best_set_and_gap_regret_ignores_it():
    options = {"picks": 3, "horizon": 60, "shift": 0.1, "shuffle": True}
    clean, attacked = LinearContextual(**options), LinearContextual(budget=20.5, **options)
    clean.reset(seed=0), attacked.reset(seed=0)
    gap_regret = 0
    for t, scores in enumerate(np.random.default_rng(0).random((60, 8))):
        _, info = clean.step(scores), attacked.step(scores)[4]
        means, paid = clean.last_means, attacked.last_means
        best = np.argsort(means)[-3:]
        gap_regret += means[best].sum() - means[info["arms"]].sum()
        assert t >= 20 or np.flatnonzero(paid == 0).tolist() == sorted(best)
        assert info["gap_regret"] == pytest.approx(gap_regret)
    assert info["corruption"] == 20.5 and (paid == means).all()


def test_with_picks_a_users_attack_sees_the_features_and_the_last_arms():
    views = []
    env = LinearContextual(picks=2, attack=lambda view, means: views.append(view) or means)
    env.reset(seed=0)
    obs = env.step(np.arange(8))[0]
    env.step(np.arange(8))
    assert (views[1].picks, views[1].last_arm.tolist()) == (2, [6, 7])
    assert (views[1].features == obs).all()


def test_the_targeted_attack_strikes_only_a_player_who_reads_the_features():
    def spent(policy):
        env = ClassificationContextual(NUMBERED, attack="targeted", budget=5)
        obs, _ = env.reset(seed=0)
        for _ in ROWS:
            obs, *_, info = env.step(policy(int(obs[0])))
        return info["corruption"]

    assert (spent(lambda row: row % 3), spent(lambda row: 0)) == (5, 0)


def spoil_early_rows(view, means):
    return 1 - means if np.sum(view.features) < 10 else means


def test_a_users_attack_sees_the_rounds_features():
    attacked = ClassificationContextual(NUMBERED, attack=spoil_early_rows, budget=100)
    wrapped = CorruptReward(ClassificationContextual(NUMBERED), attack=spoil_early_rows)
    for env in attacked, wrapped:
        obs, _ = env.reset(seed=0)
        for _ in ROWS:
            row = int(obs[0])
            obs, reward, *_ = env.step(row % 3)
            assert reward == (row >= 10)


@compiled
class ReadsTheRow:
    def __init__(self, problem, rng):
        self.n_arms = problem.n_arms

    def act(self, obs):
        return int(obs[0]) % self.n_arms

    def update(self, arm, reward):
        pass


@pytest.mark.parametrize("loop", ["step", "compiled"])
def test_users_agents_and_attacks_get_the_features_on_both_loops(loop):
    options = {"data": NUMBERED, "attack": spoil_early_rows, "budget": 100}
    results = evaluate({"own": ReadsTheRow}, CLASSES, env_kwargs=options, runs=2, loop=loop)
    assert results["own"].regret[:, -1].tolist() == [10, 10]


@every_id
def test_reused_runs_equal_fresh_ones(env_id):
    options = required_arguments(env_id) | {"shift": 0.45, "budget": 5.5, "shuffle": True}
    fast, slow = (
        evaluate("ucb1", env_id, env_kwargs=options, horizon=60, runs=6, loop=loop)["ucb1"]
        for loop in ("compiled", "step")
    )
    assert (fast.regret == slow.regret).all() and (fast.gap_regret == slow.gap_regret).all()


@every_id
def test_vectors_and_copies_share_one_table(env_id):
    first, second = make_vec(env_id, 2, **required_arguments(env_id)).get_attr("unwrapped")
    first.reset(seed=0)
    tables = [env._blueprint.plan.tables for env in (first, second, copy.copy(first))]
    assert tables[0] and all(a is b is c for a, b, c in zip(*tables, strict=True))


def test_a_sweep_reads_its_table_once(monkeypatch):
    from bandit_envs import _tables

    calls, read = [], _tables.read_labelled
    monkeypatch.setattr(_tables, "read_labelled", lambda *a, **k: calls.append(0) or read(*a, **k))
    grid = {"shift": [None, 0.3, 0.6]}
    sweep("ucb1", CLASSES, env_grid=grid, env_kwargs={"data": NUMBERED}, runs=1)
    assert len(calls) == 1


def test_the_stores_key_covers_features_classes_and_shift():
    from bandit_agents._evaluation.planning import plan_experiment
    from bandit_agents._evaluation.store.identity import experiment_key

    x, y = NUMBERED
    changes = [{}, {}, {"data": (x[::-1], y)}, {"data": (x, y[::-1])}, {"shift": 0.5}]
    keys = [experiment_key(plan_experiment(CLASSES, {"data": (x, y)} | each)) for each in changes]
    assert keys[0] == keys[1] and len(set(keys)) == 4


@pytest.mark.parametrize("names", [[0, 1, 2], [1, 2, 3], ["ant", "bee", "cow"]])
def test_experts_are_shown_the_features_and_regret_is_against_the_best_one(names):
    x, y = NUMBERED[0], np.array(names)[NUMBERED[1]]
    experts = [lambda obs: 0, DecisionTreeClassifier().fit(x, y)]
    env = ExpertAdvice(ClassificationContextual((x, y), order="given", shift=0.9), experts)
    problem = Problem.from_env(env)
    assert (problem.n_experts, problem.n_features, env.n_features) == (2, None, None)
    env.reset(seed=0)
    info = [env.step(0) for _ in ROWS][-1][4]
    assert info["regret"] == 90 - 33  # The tree is right until the shift, and arm 0 in 33 rows.


def test_a_classifier_of_a_tables_raw_columns_is_refused_and_one_of_its_features_is_right():
    frame = pd.DataFrame({"age": np.random.default_rng(0).uniform(20, 80, 60)})
    is_old = (frame["age"] > 50).astype(int)
    env = ClassificationContextual((frame, is_old))
    with pytest.raises(ValueError, match="expert 0: it has the names of the table's own columns"):
        ExpertAdvice(env, [DecisionTreeClassifier().fit(frame, is_old)])
    rows = [env.encoding.encode(row) for row in frame.to_dict("records")]
    advised = ExpertAdvice(env, [DecisionTreeClassifier().fit(rows, is_old)])
    advice, _ = advised.reset(seed=0)
    for _ in range(60):
        advice, reward, *_ = advised.step(advice.argmax())
        assert reward == 1


def test_a_classifier_whose_classes_could_be_names_or_numbers_is_refused():
    x, y = NUMBERED[0], NUMBERED[1] + 1
    tree = DecisionTreeClassifier().fit(x[y < 3], y[y < 3])
    with pytest.raises(ValueError, match="names or their numbers"):
        ExpertAdvice(ClassificationContextual((x, y)), [tree])


def with_cell(value):
    features = np.ones((100, 2))
    features[41, 1] = value
    return features


@pytest.mark.parametrize(
    ("env_id", "options", "message"),
    [
        *((CLASSES, {"data": (with_cell(v), ROWS % 3)}, "4[12]") for v in (np.nan, np.inf, 1e39)),
        (REPLAY, {"rewards": np.eye(100), "features": with_cell(np.nan)}, "4[12]"),
        (CLASSES, {"data": (NUMBERED[0], ROWS[:99] % 3)}, "99"),
        (REPLAY, {"features": np.ones((399, 2))}, "399"),
        (CLASSES, {"data": pd.DataFrame({"x": ROWS % 7, "price": ROWS / 7})}, "price"),
        (CLASSES, {"data": None}, "needs data"),
        (REPLAY, {"features": None}, "needs features"),
        (CLASSES, {"horizon": 401}, "only 400 rows"),
        *((LINEAR, {"shift": bad}, "share of the run") for bad in (0, 1, True, np.nan)),
        *((LINEAR, {"n_features": bad}, "n_features") for bad in (0, 1.5, 10**6 + 1)),
        (LINEAR, {"n_arms": 10**7, "n_features": 10**6}, "the limit is"),
    ],
)
def test_bad_input_is_refused_with_its_cause(env_id, options, message):
    with pytest.raises(ValueError, match=message):
        make(env_id, **options)
