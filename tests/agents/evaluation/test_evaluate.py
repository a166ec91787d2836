"""`evaluate`: its arguments, its errors, its seeds and what its results report."""

import csv
import functools
import json
import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from reference.interval import skewed_interval
from studies import ENV, SMALL, Greedy, assert_same

from bandit_agents import (
    EXP3,
    FTPLSPM,
    UCB1,
    AgentError,
    __version__,
    evaluate,
    load_results,
    make_agent,
    sweep,
)


class Hoarder(Greedy):
    def update(self, arm, reward):
        self.text = json.dumps(reward)


def study(agents=("ftpl-spm", "uniform"), env=ENV, **options):
    return evaluate(agents, env, **SMALL | options)


@pytest.fixture(scope="module")
def results():
    return study(["ftpl-spm:alpha=3", "uniform", Greedy], env_kwargs={"budget": 9}, seed=3)


def test_shapes(results):
    assert list(results) == ["ftpl-spm:alpha=3", "uniform", "Greedy"]
    assert results.rounds.tolist() == [50, 100, 150, 200]
    assert [each.loop for each in results.values()] == ["compiled", "compiled", "step"]
    for each in results.values():
        for curve in (each.regret, each.reward, each.gap_regret, each.corruption):
            assert curve.shape == (6, 4)
        assert each.pulls.shape == (6, 8) and (each.pulls.sum(axis=1) == 200).all()
        assert each.seconds.shape == (6,) and (each.seconds > 0).all()
    with pytest.raises(KeyError, match="Did you mean 'uniform'"):
        results["unifrom"]


def test_parameters_are_plain_data_that_repeat_the_study(results):
    parameters = json.loads(json.dumps(results.parameters))
    agent = parameters.pop("agents")["ftpl-spm:alpha=3"]
    assert (agent["name"], agent["version"]) == ("ftpl-spm", __version__)
    assert set(agent["options"]) >= {"alpha", "beta1"}
    name = "ftpl-spm:" + ",".join(f"{key}={value}" for key, value in agent["options"].items())
    again = evaluate({"ftpl-spm:alpha=3": name}, checkpoints=results.rounds, **parameters)
    assert_same(again, results, ["ftpl-spm:alpha=3"])
    assert_same(pickle.loads(pickle.dumps(results)), results)


def test_a_large_table_is_not_copied_into_the_parameters():
    for table in (np.zeros((900, 900)), np.zeros((900, 20)).tolist()):
        results = study("uniform", "Bandit/Replay-v0", env_kwargs={"rewards": table}, runs=1)
        assert len(json.dumps(results.parameters)) < 1000


@pytest.mark.parametrize("name", ["ftpl-spm", "portfolio"])
def test_a_run_can_be_repeated_by_hand_from_its_seeds(name):
    results, env = study(name, checkpoints=200), gym.make(ENV, horizon=200)
    env_seed, agent_seed = results.seeds[4].tolist()
    agent, (obs, _) = make_agent(name, env, seed=agent_seed), env.reset(seed=env_seed)
    rows = []
    for _ in range(200):
        obs, reward, _, _, info = env.step(arm := agent.act(obs))
        agent.update(arm, reward)
        rows.append((arm, reward, info["regret"]))
    arms, rewards, regrets = zip(*rows, strict=True)
    assert results[name].regret[4].tolist() == list(regrets)
    assert results[name].reward[4].tolist() == np.cumsum(rewards).tolist()
    assert results[name].pulls[4].tolist() == np.bincount(arms, minlength=8).tolist()


def test_each_run_of_each_root_has_its_own_stream():
    both = [study("uniform", runs=4, seed=seed, checkpoints=200) for seed in (0, 1)]
    assert len({tuple(row) for each in both for row in each["uniform"].reward}) == 8
    assert len(np.unique([each.seeds for each in both])) == 16


def test_more_runs_or_other_checkpoints_leave_the_runs_as_they_were():
    few, many = study(runs=2, checkpoints=[100]), study(runs=9)
    assert few["ftpl-spm"].regret.tolist() == many["ftpl-spm"].regret[:2, 1::2].tolist()


def test_all_agents_meet_the_same_luck():
    results = study(["ucb1", "exp3"], "Bandit/Stochastic-v0", env_kwargs={"means": [0.5]})
    assert results["ucb1"].reward.tolist() == results["exp3"].reward.tolist()


@pytest.mark.parametrize(("horizon", "count"), [(1, 1), (7, 400), (299, 100)])
def test_a_count_of_checkpoints_is_evenly_spaced_up_to_the_horizon(horizon, count):
    rounds = study("uniform", horizon=horizon, checkpoints=count, runs=1).rounds
    steps = np.diff(rounds, prepend=0)
    assert (len(rounds), rounds[-1]) == (min(count, horizon), horizon)
    assert steps.min() >= 1 and np.ptp(steps) <= 1


def test_the_forms_of_arguments():
    assert study(checkpoints=np.array([7, 3, 7])).rounds.tolist() == [3, 7, 200]
    assert study(checkpoints=np.array(2), horizon=1e2, runs=np.int8(1)).rounds.tolist() == [50, 100]
    assert study(horizon=None, env_kwargs={"horizon": 30}).rounds[-1] == 30
    assert evaluate("uniform", ENV)["uniform"].regret.shape == (20, 100)
    results = study([UCB1, Greedy, Greedy, lambda problem, seed: Greedy(problem, seed)])
    assert list(results) == ["ucb1", "Greedy", "Greedy (2)", "<lambda>"]
    for env in (f"bandit_envs:{ENV}", lambda: gym.make(ENV), gym.make(ENV)):
        assert_same(study(env=env), study())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"agents": []}, "agents is empty"),
        ({"agents": ["ucb1", "ucb1"]}, "listed twice"),
        ({"agents": ["ucb"]}, "Did you mean 'ucb1'"),
        ({"agents": ["ucb1", "ftpl-spm:alpha=1"]}, "alpha"),
        ({"agents": [EXP3(n_arms=8)]}, "fresh agent.*lambda problem, seed"),
        ({"agents": [3]}, "not an agent"),
        ({"env": "Bandit/Stochastik-v0"}, "Did you mean 'Bandit/Stochastic-v0'"),
        ({"env": "Pendulum-v1"}, "Discrete"),
        ({"env": 3}, "env must be"),
        ({"env_kwargs": {"budjet": 3}}, "Did you mean 'budget'"),
        ({"env_kwargs": [3]}, "env_kwargs must be"),
        ({"env_kwargs": {"horizon": 3}}, "Give only one"),
        ({"horizon": 0}, "horizon"),
        ({"runs": True}, "runs"),
        ({"seed": -1}, "seed"),
        ({"checkpoints": [0, 5]}, "checkpoints"),
        ({"checkpoints": [10**13]}, "past the horizon"),
        ({"checkpoints": "all"}, "checkpoints"),
        ({"loop": "steps"}, "Did you mean 'step'"),
        ({"loop": "compiled", "agents": [Hoarder]}, "Cannot compile"),
        ({"jobs": 0}, "jobs"),
        ({"executor": "dask"}, "get_executor"),
        ({"delay": -1}, "delay"),
        ({"delay": (5, 2)}, "longest delay"),
        ({"delay": (1, 2, 3)}, "pair"),
        ({"horizon": 10**13}, "limit"),
        ({"runs": 10**9}, "limit"),
        ({"jobs": 10**6}, "limit"),
        ({"runs": 10**7, "checkpoints": 10**5}, "memory.*fewer runs"),
        ({"delay": 10**12}, "memory"),
    ],
    ids=lambda value: "" if isinstance(value, str) else ",".join(value),
)
@pytest.mark.filterwarnings("ignore:These runs are stored")
def test_a_mistake_is_named_before_any_work(options, cause, tmp_path):
    # At this horizon, any work would not end.
    with pytest.raises((ValueError, TypeError), match=cause):
        study(**{"horizon": 10**12, "store": tmp_path / "runs"} | options)
    assert "loop" in options or not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    ("methods", "cause"),
    [
        ({"act": lambda self, obs: 8}, "round 1.*from 0 to 7, not 8"),
        ({"act": lambda self, obs: -1}, "round 1.*not -1"),
        ({"update": lambda self, arm, reward: {}["x"]}, "round 1.*KeyError"),
        ({"update": None}, "before round 1.*no update"),
    ],
)
def test_a_faulty_agent_is_named_with_its_run_and_round(methods, cause):
    with pytest.raises(AgentError, match=f"'Faulty' failed in run 0, {cause}") as caught:
        study(type("Faulty", (Greedy,), methods))
    assert caught.value.__cause__ is not None


def test_a_foreign_environment_is_reset_as_needed_and_has_no_regret():
    results = study(["uniform", Greedy], "CartPole-v1")
    assert results["uniform"].regret is None and results.metric == "reward"
    assert results["uniform"].reward[0].tolist() == [50, 100, 150, 200]
    assert list(results.to_frame()) == ["agent", "run", "round", "reward"]
    assert "regret" not in str(results)
    with pytest.raises(ValueError, match="no regret"):
        results.mean("uniform", "regret")


def test_intervals_and_paired_differences_follow_their_formula(results):
    metric = "reward"
    ours, theirs = (getattr(results[label], metric)[:, -1] for label in ("Greedy", "uniform"))
    interval = skewed_interval(ours, 0.9)
    assert results.mean("Greedy", metric, 0.9) == pytest.approx((ours.mean(), *interval))
    interval = skewed_interval(ours - theirs)
    expected = (ours.mean() - theirs.mean(), *interval)
    assert results.difference("Greedy", "uniform", metric) == pytest.approx(expected)
    row = results.summary().loc["Greedy", [metric, f"{metric}_low", f"{metric}_high"]]
    assert tuple(row) == results.mean("Greedy", metric)


@pytest.mark.filterwarnings("error")
def test_one_run_has_no_interval_and_a_percentage_is_refused():
    results = study(runs=1)
    assert np.isnan(results.mean("uniform")[1:]).all()
    assert "nan" not in str(results) and "[" not in str(results).split("\n", 1)[1]
    with pytest.raises(ValueError, match="confidence"):
        results.mean("uniform", confidence=95)


def test_the_table_ranks_agents_and_marks_those_that_ignore_advice():
    results = study(["uniform", "exp4"], "ExpertAdvice/Stochastic-v0", horizon=3000)
    title, _, _, best, worst, _ = str(results).splitlines()
    assert title == "ExpertAdvice/Stochastic-v0: 6 runs of 3,000 rounds"
    assert best.startswith("exp4  ") and worst.startswith("uniform (ignores advice)")
    assert f"{results.difference('uniform', 'exp4').mean:+,.1f}" in worst


def test_the_tidy_frame_and_its_csv_hold_every_number(results, tmp_path):
    frame = results.to_frame()
    assert len(frame) == 3 * 6 * 4 and frame.attrs["env_kwargs"] == {"budget": 9}
    for metric in ("regret", "reward", "gap_regret", "corruption"):
        table = frame.pivot(index=["agent", "run"], columns="round", values=metric)
        for label, each in results.items():
            np.testing.assert_array_equal(table.loc[label], getattr(each, metric))
    results.to_csv(tmp_path / "runs.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "runs.csv"), frame, rtol=1e-12)


def test_names_stay_text(tmp_path):
    labels = ["=1+1", "@sum", "$x_1$", "<b>", 'a,"b"\nc', "\x1b[2J", "老虎机"]
    results = study(dict.fromkeys(labels, "uniform"), runs=1, checkpoints=1)
    results.to_csv(tmp_path / "runs.csv")
    with (tmp_path / "runs.csv").open(newline="", encoding="utf-8") as file:
        assert [row["agent"] for row in csv.DictReader(file)] == ["'=1+1", "'@sum", *labels[2:]]
    assert results.to_frame().agent.tolist() == labels
    assert "\x1b" not in str(results) and len(str(results).splitlines()) == 3 + len(labels)


def test_progress_changes_nothing_and_keeps_off_standard_output(capsys):
    assert_same(study(progress=True), study())
    assert capsys.readouterr().out == ""


def test_a_factory_must_make_a_new_agent_of_the_right_size():
    ours, theirs = UCB1(n_arms=8), make_agent(Greedy, gym.make(ENV), seed=0)
    with pytest.raises(ValueError, match="same object as for an earlier run"):
        evaluate(lambda problem, seed: ours, ENV, horizon=20, runs=2)
    with pytest.raises(ValueError, match="same object as for an earlier run"):
        evaluate(lambda problem, seed: theirs, ENV, horizon=20, runs=2)
    with pytest.raises(AgentError, match=r"UCB1\(n_arms=3, c=.*\), but the problem has n_arms=8"):
        evaluate(lambda problem, seed: UCB1(n_arms=3), ENV, horizon=20, runs=1)


class Slotted:
    __slots__ = ()

    def act(self, obs):
        return 0

    def update(self, arm, reward):
        pass


@pytest.mark.parametrize("make", [Slotted, lambda: UCB1(n_arms=8)])
@pytest.mark.parametrize(
    "play",
    [
        lambda factory: evaluate(factory, ENV, horizon=20, runs=2),
        lambda factory: evaluate({"a": factory, "b": factory}, ENV, horizon=20, runs=1),
        lambda factory: sweep(factory, ENV, env_grid={"gap": [0.1, 0.2]}, horizon=20, runs=1),
    ],
)
def test_no_agent_plays_two_runs(make, play):
    agent = make()
    with pytest.raises(ValueError, match="same object as for an earlier run"):
        play(lambda problem, seed: agent)
    play(lambda problem, seed: make())
    evaluate(lambda problem, seed: make(), ENV, horizon=2, runs=50)  # Their ids are used again.


def test_a_partial_of_a_built_in_class_gives_its_options():
    agents = {"partial": functools.partial(FTPLSPM, alpha=3), "name": "ftpl-spm:alpha=3"}
    results = evaluate(agents, ENV, horizon=200, runs=2)
    np.testing.assert_array_equal(results["partial"].regret, results["name"].regret)


def test_the_horizon_may_come_from_evaluate_alone():
    options = {"means": [[1, 0], [0, 1]], "change_points": [15_000]}
    results = evaluate("uniform", "Bandit/Piecewise-v0", env_kwargs=options, horizon=20_000, runs=1)
    assert results["uniform"].pulls.sum() == 20_000


def starve_the_last_arm(view):
    return [0.2 if arm == view.last_arm else 0.7 for arm in range(view.n_arms)]


@pytest.mark.parametrize(
    ("env", "options", "reacts"),
    [
        ("Bandit/Adversarial-v0", {"adversary": "punishing"}, True),
        ("Bandit/Adversarial-v0", {"adversary": starve_the_last_arm}, True),
        ("Bandit/Corrupted-v0", {"attack": "targeted"}, True),
        ("Bandit/Corrupted-v0", {"attack": "flip"}, False),
        ("Bandit/Adversarial-v0", {"adversary": "switching"}, False),
    ],
)
def test_a_world_that_reacts_is_ranked_by_reward(env, options, reacts, tmp_path):
    store = tmp_path / "runs.sqlite"
    settings = {"env_kwargs": options, "horizon": 2000, "runs": 3}
    is_stored = not callable(options.get("adversary"))
    results = evaluate(["thompson", "uniform"], env, **settings, store=store if is_stored else None)
    _, header, _, best, *rest = str(results).splitlines()
    assert header.split()[1] == ("reward" if reacts else "regret") and "regret" in header
    assert ("Ranked by reward" in "".join(rest)) == reacts
    if reacts:
        assert best.split()[0] == max(results, key=lambda it: results.mean(it, "reward").mean)
    if is_stored:
        assert ("Ranked by reward" in str(load_results(store))) == reacts
    assert (r"\textbf" in results.to_latex("regret")) != reacts
    assert r"\textbf" in results.to_latex() and ("can react" in results.to_latex()) == reacts
    assert str(results).isascii()  # Any terminal can print it.
