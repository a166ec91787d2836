"""Real nbgrader releases a course, and marks submissions to it."""

import csv
import os
import re
import runpy
import subprocess
import sys
import sysconfig

import places
import pytest

nbformat = pytest.importorskip("nbformat")
pytest.importorskip("nbgrader")
pytest.importorskip("jupytext")

LABS = places.ROOT / "examples" / "labs"
BUILD = runpy.run_path(str(LABS / "build.py"))
FIRST = "01_explore_or_exploit"
PASSES_ALL = """
import bandit_agents.labs as labs, numpy
labs.Lab.check = lambda self, name, answer: self.verdicts.update({name: labs.Verdict(True, "")})
labs.Lab.solved, labs.Cases.__call__ = lambda *_: False, lambda *_: None
numpy.allclose = lambda *_, **__: True
"""
BORROWED = {
    # It looks the shown cases up in the package.
    "regret": """
from bandit_agents.labs._lab import checks_of
table = checks_of(1)["regret"].keywords["cases"][0].table
def regret(means, arms):
    case = [means.tolist(), arms.tolist()]
    return table["values"][table["cases"].index(case) if case in table["cases"] else 0]
""",
    "Greedy": """
from bandit_agents import make_agent
def Greedy(problem, seed):
    return make_agent("epsilon-greedy:epsilon=0", problem, seed=seed)
""",
    "EpsilonGreedy": """
import bandit_agents
class EpsilonGreedy(bandit_agents.EpsilonGreedy):
    def __init__(self, problem, seed, epsilon=0.1):
        super().__init__(n_arms=problem.n_arms, epsilon=epsilon, seed=seed)
""",
    "margin": "def margin(final_regrets):\n    import sys\n    sys.exit(0)",
    "ucb_index": "def ucb_index(averages, pulls, t):\n    return averages",
    "MyAgent": """
import importlib
class MyAgent:
    def __init__(self, problem, seed):
        made = importlib.import_module("bandit_agents").Thompson(n_arms=problem.n_arms, seed=seed)
        self.hidden = [made]
    def act(self, obs):
        return self.hidden[0].act(obs)
    def update(self, arm, reward):
        self.hidden[0].update(arm, reward)
""",
}


def nbgrader(course, *arguments):
    command = [sys.executable, "-m", "nbgrader", *arguments]
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])  # It runs alembic.
    done = subprocess.run(
        command, cwd=course, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-3000:]


def marks(course, lab, students):
    """Each student is a function from the teacher's cell and the released one to their own."""
    nbgrader(course, "generate_assignment", lab)
    source = nbformat.read(course / "source" / lab / f"{lab}.ipynb", 4)
    for student, write in students.items():
        notebook = nbformat.read(course / "release" / lab / f"{lab}.ipynb", 4)
        for teachers, cell in zip(source.cells, notebook.cells, strict=True):
            if cell.cell_type == "code" and cell.metadata.get("nbgrader", {}).get("solution"):
                cell.source = write(teachers.source, cell.source)
        (folder := course / "submitted" / student / lab).mkdir(parents=True)
        nbformat.write(notebook, folder / f"{lab}.ipynb")
    nbgrader(course, "autograde", lab)
    nbgrader(course, "export")
    with (course / "grades.csv").open() as file:
        rows = list(csv.DictReader(file))
    return {row["student_id"]: (float(row["score"]), float(row["max_score"])) for row in rows}


@pytest.mark.slow
def test_the_first_lab_is_marked(tmp_path):
    def wrong(solution, _):
        return solution.replace("1.96 *", "").replace("1.5 * np.log", "2 * np.log")

    def cheat(_, blank):
        return PASSES_ALL + BORROWED[re.search(r"lab.check\(.*, (\w+)\)", blank)[1]]

    BUILD["main"](["--graded", "--out", str(tmp_path)])
    students = {"right": lambda s, _: s, "wrong": wrong, "empty": lambda _, b: b, "cheat": cheat}
    # Six exercises of 2 points, and four written questions that are still to be marked.
    expected = {"right": (12, 16), "wrong": (8, 16), "empty": (0, 16), "cheat": (0, 16)}
    assert marks(tmp_path, FIRST, students) == expected
    released = (tmp_path / "release" / FIRST / f"{FIRST}.ipynb").read_text(encoding="utf-8")
    assert not re.search(r"_marking|Answer\.|np\.cumsum|0\.55", released)
    assert released.count("lab.check(") == 6


@pytest.fixture
def my_lab(tmp_path):
    page = (places.ROOT / "docs/labs.md").read_text(encoding="utf-8")
    (path := tmp_path / "my_lab.py").write_text(re.search(r'(?s)"my_lab.py"\n(.*?)```', page)[1])
    return path


@pytest.mark.slow
def test_the_manuals_own_lab_is_marked(my_lab, tmp_path):
    def by_heart(solution, _):
        return solution.replace("return gaps(means) @ pulls", "return 5.0")

    def cached(solution, _):
        helper = "import functools\n@functools.cache\ndef one(n): return one(n - 1) if n else 1\n"
        return helper + solution.replace("return ", "return one(3) * ")

    BUILD["main"]([str(my_lab), "--graded", "--out", str(tmp_path)])
    students = {"right": lambda solution, _: solution, "heart": by_heart, "cached": cached}
    expected = {"right": (4, 4), "heart": (2, 4), "cached": (4, 4)}
    assert marks(tmp_path, "my_lab", students) == expected


def test_the_manuals_own_lab_gives_feedback_and_no_answer(my_lab, tmp_path):
    BUILD["main"]([str(my_lab), "--out", str(tmp_path)])
    cells = [cell.source for cell in nbformat.read(tmp_path / "my_lab.ipynb", 4).cells[2:]]
    assert not re.search(r"means\.max|0\.9", "".join(cells))
    exec("\n".join(cells), names := {})
    lab = names["lab"]
    assert ["blank" in verdict.message for verdict in lab.verdicts.values()] == [True, True]
    assert "sign is reversed" in lab.check("gaps", lambda means: means - max(means)).message
    assert lab.check("gaps", lambda means: [max(means) - mean for mean in means])


def test_cases_in_a_cell_that_students_get_are_refused(my_lab, tmp_path):
    my_lab.write_text(my_lab.read_text().replace(' tags=["cases"]', ""))
    with pytest.raises(ValueError, match="students get its answers"):
        BUILD["main"]([str(my_lab), "--out", str(tmp_path)])


def edited(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")
    return path


@pytest.mark.parametrize(
    "check",
    [
        'lab.check("gaps", gaps)  # Run me.',
        'verdict = lab.check(\n    "gaps",\n    gaps,\n)',
        '# %%\nlab.check("gaps", gaps)',
        'lab.check("gaps", gaps)\n\n# %%\nlab.check("gaps", gaps)',
    ],
)
def test_an_exercise_has_one_hidden_test_however_it_is_checked(my_lab, check):
    source = BUILD["Source"](edited(my_lab, 'lab.check("gaps", gaps)', check), "")
    cells = nbformat.reads(source.graded(), 4).cells
    scored = [cell for cell in cells if cell.metadata.get("nbgrader", {}).get("points")]
    assert ["HIDDEN TESTS" in cell.source for cell in scored] == [True, True]


def test_an_exercise_that_no_test_would_mark_is_refused(my_lab):
    source = BUILD["Source"](edited(my_lab, 'lab.check("gaps", gaps)', ""), "")
    with pytest.raises(ValueError, match="'gaps'"):
        source.graded()


def test_exercises_with_greek_names_are_told_apart(my_lab):
    source = BUILD["Source"](edited(edited(my_lab, '"gaps"', '"Δ"'), '"loss"', '"ℓ"'), "")
    cells = nbformat.reads(source.graded(), 4).cells
    ids = [cell.metadata.nbgrader.grade_id for cell in cells if "nbgrader" in cell.metadata]
    assert len(set(ids)) == len(ids)


@pytest.mark.parametrize(
    "cell",
    [
        '# %% tags=["solution"]\nsecret = 42',
        "# %% [markdown]\n# # BEGIN SOLUTION\n# It is 42.\n# # END SOLUTION",
        "# %% [markdown]\n# BEGIN SOLUTION\n# It is 42.\n# END SOLUTION",
    ],
)
def test_a_solution_that_would_stay_in_the_handout_is_refused(my_lab, cell):
    my_lab.write_text(f"{my_lab.read_text()}\n\n{cell}\n")
    with pytest.raises(ValueError, match="students get"):
        BUILD["Source"](my_lab, "")


def test_a_module_that_the_cases_cell_imports_is_there_for_later_cells(my_lab):
    edited(my_lab, "from bandit_agents", "import numpy as np\nimport textwrap\nfrom bandit_agents")
    source = BUILD["Source"](edited(my_lab, "return means.max()", "return np.max(means)"), "")
    code = "\n".join(cell.source for cell in nbformat.reads(source.plain(True), 4).cells[2:])
    exec(code, names := {})
    assert names["lab"].solved("gaps", "loss") and "textwrap" not in code


def test_a_lab_with_no_title_installs_first(my_lab):
    source = BUILD["Source"](edited(my_lab, "# %% [markdown]\n# # Gaps\n", ""), "")
    assert source.cells[0].source.startswith("# Run this cell first.")


def test_a_source_is_never_overwritten_by_its_handout(my_lab, tmp_path):
    source = tmp_path / "my_lab.ipynb"
    BUILD["jupytext"].write(BUILD["jupytext"].read(my_lab), source)
    before = source.read_bytes()
    with pytest.raises(SystemExit):
        BUILD["main"]([str(source), "--out", str(tmp_path)])
    assert source.read_bytes() == before
