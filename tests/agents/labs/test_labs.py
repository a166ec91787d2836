"""Each lab runs in a real kernel, alone in an empty folder, solved and unsolved."""

import json
import runpy
import sys

import numpy as np
import places
import pytest

from bandit_agents.labs import Lab

nbclient = pytest.importorskip("nbclient")
nbformat = pytest.importorskip("nbformat")

LABS = places.ROOT / "examples" / "labs"
NAMES = sorted(path.name for path in LABS.glob("*.ipynb"))
# The first lab tries all that the labs share. The others are whole runs.
every_lab = pytest.mark.parametrize(
    "name", [NAMES[0], *(pytest.param(name, marks=pytest.mark.slow) for name in NAMES[1:])]
)
VERDICTS = "import json; print(json.dumps({k: vars(v) for k, v in lab.verdicts.items()}))"


def run(path, folder, monkeypatch, more_cells=()):
    """Each exercise's verdict, the number of plots, and all that went to standard error."""
    if path.name.startswith("04"):
        pytest.importorskip("stable_baselines3")
    if path.name.startswith("07"):
        pytest.importorskip("sklearn")
    pytest.importorskip("ipywidgets")
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, 4)
    notebook.cells += map(nbformat.v4.new_code_cell, [*more_cells, VERDICTS])
    nbclient.execute(notebook, cwd=str(folder), timeout=900)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    n_plots = sum("image/png" in output.get("data", {}) for output in outputs)
    warnings = [output.text for output in outputs if output.get("name") == "stderr"]
    return json.loads(outputs[-1].text), n_plots, warnings


def test_they_are_numbered_in_order():
    assert [name[:2] for name in NAMES] == [f"0{number}" for number in range(1, 10)]


@every_lab
def test_the_solution_passes_every_check_and_hidden_test(name, tmp_path, monkeypatch):
    pytest.importorskip("jupytext")
    source = runpy.run_path(str(LABS / "build.py"))["Source"]
    graded = nbformat.reads(source((LABS / "source" / name).with_suffix(".py"), "").graded(), 4)
    hidden = [cell.source for cell in graded.cells if "HIDDEN TESTS" in cell.source]
    verdicts, n_plots, warnings = run(LABS / "solutions" / name, tmp_path, monkeypatch, hidden)
    assert len(hidden) == len(verdicts)
    assert tuple(verdicts) == Lab(int(name[:2])).exercises
    assert [each["message"] for each in verdicts.values() if not each["passed"]] == []
    assert n_plots >= 4 and not warnings


@every_lab
def test_every_check_fails_on_the_blank(name, tmp_path, monkeypatch):
    verdicts, _, _ = run(LABS / name, tmp_path, monkeypatch)
    assert tuple(verdicts) == Lab(int(name[:2])).exercises
    assert all(not each["passed"] and "blank" in each["message"] for each in verdicts.values())
    assert "**Answer.**" not in (LABS / name).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("number", "exercise", "answer", "cause"),
    [
        (1, "regret", lambda means, arms: np.cumsum(means[arms] - means.max()), "sign"),
        (1, "regret", lambda means, arms: means[99], "IndexError"),
        (1, "margin", 0.5, "without calling it"),
        (2, "cost", lambda means, corrupted: np.abs(corrupted - means).sum(), "largest"),
        (3, "perturbations", lambda size, alpha, rng: rng.random(size) ** (-1 / alpha), "Pareto"),
        (4, "estimates", lambda advice, arm, reward, p: advice[:, arm] * reward / p, "loss"),
        (9, "crossing", lambda items, visitor: np.kron(items, visitor), "Put a 1"),
        (9, "bounds", lambda x, v, b, alpha: x @ np.linalg.solve(v, b), "predictions"),
        (9, "estimates", lambda x, p, arm, loss: loss * np.eye(3)[arm] / p, "EXP3"),
    ],
)
def test_a_wrong_answer_is_explained(number, exercise, answer, cause, capsys):
    verdict = Lab(number).check(exercise, answer)
    assert not verdict and cause in verdict.message
    assert capsys.readouterr().out.startswith("✗")


@pytest.mark.parametrize("kind", [bool, np.bool_])
def test_a_check_that_returns_false_passes_nobody(kind):
    lab = Lab({"double": lambda answer: kind(answer(2) == 4)})
    assert not lab.check("double", lambda x: x + 1)
    assert lab.check("double", lambda x: 2 * x).message == "correct."


def test_a_check_that_cannot_be_called_is_not_blamed_on_the_student():
    with pytest.raises(TypeError, match="check of 'double'"):
        Lab({"double": [(2, 4)]})


def test_weights_that_favour_the_worst_expert_are_named():
    class Reversed:
        def __init__(self, problem, seed):
            self.problem, self.losses, self.t = problem, np.zeros(3), 1

        def expert_weights(self):
            weights = np.exp(np.sqrt(np.log(3) / (5 * self.t)) * self.losses)
            return weights / weights.sum()

        def act(self, obs):
            self.advice = self.problem.advice(obs)
            return 0

        def update(self, arm, reward):
            chance = self.expert_weights() @ self.advice[:, arm]
            self.losses += self.advice[:, arm] * (1 - reward) / chance
            self.t += 1

    assert "sign is reversed" in Lab(4).check("exp4", Reversed).message


def test_swapped_arguments_of_a_beta_are_named():
    class Swapped:
        def __init__(self, problem, seed):
            self.counts, self.rng = np.ones((2, problem.n_arms)), np.random.default_rng(seed)

        def act(self, obs):
            return self.rng.beta(*self.counts).argmax()

        def update(self, arm, reward):
            self.counts[int(reward), arm] += 1

    assert "the clicks come first" in Lab(1).check("own agent", Swapped).message


@pytest.fixture
def build():
    pytest.importorskip("jupytext")
    return runpy.run_path(str(LABS / "build.py"))["main"]


def test_the_notebooks_match_their_sources(build, tmp_path):
    build(["--check"])
    build(["--out", str(tmp_path)])
    edited = tmp_path / NAMES[0]
    edited.write_bytes(edited.read_bytes().replace(b"news site", b"shop"))
    with pytest.raises(SystemExit, match="stale"):
        build(["--out", str(tmp_path), "--check"])


def test_a_handouts_first_cell_installs_the_wheel_beside_it(build, tmp_path, monkeypatch):
    wheel, handout = tmp_path / "bandit_envs-9-py3-none-any.whl", tmp_path / "handout"
    wheel.touch()
    build(["--source", str(wheel), "--out", str(handout)])
    cell = nbformat.read(handout / NAMES[0], 4).cells[1].source
    commands = []

    def record(command, **_):
        commands.append(command)
        return type("Done", (), {"returncode": 0})

    monkeypatch.setattr("importlib.util.find_spec", lambda name: name == "pip")
    monkeypatch.setattr("subprocess.run", record)
    monkeypatch.delenv("BANDIT_ENVS_SOURCE", raising=False)
    monkeypatch.chdir(handout)
    exec(cell, {})
    wanted = ["ipywidgets>=8", str(handout / wheel.name)]
    assert commands == [[sys.executable, "-m", "pip", "install", *wanted]]
    (handout / wheel.name).unlink()
    with pytest.raises(RuntimeError, match="from your lecturer"):
        exec(cell, {})
