"""`bandits compare` and `bandits list`."""

import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import places
import pytest
from support import AGENT_NAMES

from bandit_agents import evaluate
from bandit_agents._cli import main
from bandit_envs import ENV_IDS

DATA = places.DATA
needs_data = pytest.mark.skipif(
    not DATA.is_dir(), reason="the real tables are not beside this clone"
)
SMALL = ["--horizon", "300", "--runs", "3"]


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def output(capsys, *arguments):
    assert main([str(argument) for argument in arguments]) == 0
    return capsys.readouterr().out


def rows(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_the_default_shows_three_worlds(capsys):
    text = output(capsys, "compare", *SMALL)
    assert all(word in text for word in ("Stochastic", "Corrupted", "ftpl-spm", "regret.png"))
    worlds = {row["world"] for row in rows("results/summary.csv")}
    assert worlds == {"stochastic", "corrupted", "adversarial"}
    assert Path("results/regret.png").read_bytes().startswith(b"\x89PNG")


def test_json_is_all_that_is_printed_and_equals_evaluate(capsys):
    agents, env = ["ftpl-spm:alpha=3", "ucb1"], "Bandit/Corrupted-v0"
    flags = ["--env", env, "--set", "budget=20", "--set", "means=0.2,0.7", "--seed", 4, "--json"]
    printed = output(capsys, "compare", *flags, *SMALL, *(f"--agent={name}" for name in agents))
    options = {"budget": 20, "means": [0.2, 0.7]}
    results = evaluate(agents, env, env_kwargs=options, horizon=300, runs=3, seed=4)
    for name in agents:
        assert json.loads(printed)["agents"][name]["regret"] == results.mean(name).mean
    assert not list(Path().iterdir())


def test_one_run_gives_valid_json(capsys):
    printed = output(capsys, "compare", "--runs", 1, "--horizon", "1e2", "--json")
    assert "NaN" not in printed and json.loads(printed)["agents"]["ftpl-spm"]["regret_low"] is None


def test_experts_get_fitting_agents_and_a_plot_of_weights(capsys):
    text = output(capsys, "compare", "--env", "ExpertAdvice/Stochastic-v0", *SMALL)
    assert "exp4" in text and "ignores advice" not in text and Path("results/weights.png").exists()
    text = output(capsys, "compare", "--env", "ExpertAdvice/Stochastic-v0", "--agent=ucb1", *SMALL)
    assert "ucb1 (ignores advice)" in text


def test_names_stay_text(capsys):
    Path("t.csv").write_text("=1+1,$x_1$,<b>,\x1b[2J\n" + "1,0,1,0\n0,1,1,0\n" * 20, "utf-8")
    text = output(capsys, "compare", "--table", "t.csv", "--agent", "exp3", "--out", "out")
    assert all(name in text for name in ("=1+1", "$x_1$", "<b>")) and "\x1b" not in text
    assert [row["arm"] for row in rows("out/pulls.csv")][:3] == ["'=1+1", "$x_1$", "<b>"]


def test_a_table_is_never_overwritten_by_the_output(capsys):
    Path("summary.csv").write_text("a,b\n1,0\n0,1\n")
    assert main(["compare", "--table", "summary.csv", "--out", "."]) == 1
    assert Path("summary.csv").read_text() == "a,b\n1,0\n0,1\n"


@needs_data
def test_two_language_models(capsys):
    arguments = ["compare", "--table", DATA / "gsm8k_responses.csv"]
    assert "Used 2 columns as arms" in output(capsys, *arguments, "--no-plot")
    document = json.loads(output(capsys, *arguments, "--json"))
    agent = document["agents"]["ftpl-spm"]
    assert document["arms"][1] == "gpt-4-1106-preview" and agent["loop"] == "compiled"
    assert agent["pulls"][1] > 0.85 * 1319
    assert agent["regret"] + agent["reward"] == pytest.approx(1130)


@needs_data
def test_a_short_table_can_be_resampled(capsys):
    table = DATA / "ucr_clustering_accuracy.csv"
    output(capsys, "compare", "--table", table, "--set", "order=resample", "--horizon", 50_000)
    pulls = [row for row in rows("results/pulls.csv") if row["agent"] == "thompson"]
    assert [row["arm"] for row in pulls][:3] == ["DBA", "Euclid", "KASBA"] and len(pulls) == 8


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--agent ftpl-smp", "Did you mean 'ftpl-spm'"),
        ("--agent ftpl-spm:alpha=1", "alpha"),
        ("--agent nowhere.Agent", "Cannot find the module"),
        ("--env Bandit/Stocastic-v0", "Did you mean 'Bandit/Stochastic-v0'"),
        ("--env Bandit/Corrupted-v0 --set bugdet=1", "Did you mean 'budget'"),
        ("--env Pendulum-v1", "Discrete"),
        ("--env Bandit/Replay-v0", "needs rewards"),
        ("--set gap", "name=value"),
        ("--table absent.csv", "absent.csv"),
        ("--columns a", "--table"),
        ("--runs 0", "runs"),
        ("--runs many", "whole number"),
        ("--horizon 1e20", "limit"),
        ("--rnus 3", "Did you mean '--runs'"),
    ],
)
def test_an_error_is_one_line_and_leaves_nothing(capsys, arguments, message):
    try:
        status = main(["compare", *arguments.split()])
    except SystemExit as stop:
        status = stop.code
    printed = capsys.readouterr()
    lines = [line for line in printed.err.splitlines() if not line.startswith("Compiling")]
    assert status and len(lines) == 1 and message in lines[0]
    assert not printed.out and not list(Path().iterdir())


def test_list_names_everything(capsys):
    text = output(capsys, "list")
    assert all(name in text for name in (*ENV_IDS, *AGENT_NAMES, "budget=100", "punishing"))
    assert json.loads(output(capsys, "list", "--json"))["agents"]["epsilon-greedy"]["options"] == {
        "epsilon": 0.1,
        "initial": None,
        "step": None,
    }


def test_only_the_first_run_says_that_it_is_compiling(tmp_path):
    command = [
        sys.executable,
        "-m",
        "bandit_agents",
        "compare",
        "--agent=uniform",
        "--json",
        *SMALL,
    ]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    first, second = (
        subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
        for _ in range(2)
    )
    assert "Compiling" in first.stderr and "Compiling" not in second.stderr


def test_what_a_worker_prints_stays_out_of_the_json():
    Path("loud.py").write_text(
        "from bandit_agents import UCB1\n"
        "def agent(problem, seed):\n"
        "    print('hello', flush=True)\n"
        "    return UCB1(n_arms=problem.n_arms)\n"
    )
    flags = ["--env", "Bandit/Stochastic-v0", "--agent", "loud.agent", "--json", "--jobs", "2"]
    command = [sys.executable, "-m", "bandit_agents", "compare", *flags, *SMALL]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert list(json.loads(done.stdout)["agents"]) == ["loud.agent"] and "hello" in done.stderr


def test_columns_may_be_set_like_any_option(capsys):
    Path("t.csv").write_text("a,b,c\n0,1,0\n1,1,0\n")
    text = output(capsys, "compare", "--table", "t.csv", "--set", "columns=c,a", "--json")
    assert json.loads(text)["arms"] == ["c", "a"]


def test_an_option_of_one_world_needs_its_id(capsys):
    assert main(["compare", "--set", "budget=200"]) == 1
    assert "Without --env" in capsys.readouterr().err


def test_the_default_adds_a_changing_world_and_the_portfolio(capsys):
    text = output(capsys, "compare", *SMALL, "--no-plot")
    assert "Changing world" in text and "dynamic regret" in text
    document = json.loads(Path("results/summary.json").read_text())
    assert list(document["worlds"]) == ["stochastic", "corrupted", "adversarial"]
    assert list(document["changing"]["agents"]) == list(document["agents"])
    results = evaluate("portfolio", "Bandit/Piecewise-v0", horizon=300, runs=3)
    row = rows("results/changing-summary.csv")[-1]
    assert row["agent"] == "portfolio"
    assert float(row["dynamic_regret"]) == pytest.approx(results.mean("portfolio").mean)


def test_the_default_json_names_six_agents_and_the_portfolio(capsys):
    agents = json.loads(output(capsys, "compare", *SMALL, "--json"))["agents"]
    six = ["ftpl-spm", "ftpl-spm-rv", "tsallis-ftrl", "exp3", "ucb1", "thompson"]
    assert list(agents) == [*six, "portfolio"]


def test_many_arms_and_few_rounds_play_without_the_portfolio(capsys):
    flags = "--set=n_arms=40", "--horizon=2", "--runs=2", "--json"
    document = json.loads(output(capsys, "compare", *flags))
    assert len(document["worlds"]) == 3 and document["changing"]["horizon"] == 2
    assert "portfolio" not in document["agents"]
