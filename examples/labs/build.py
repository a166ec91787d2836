"""Make the students' notebooks and the solution notebooks from Jupytext sources.

    python examples/labs/build.py
    python examples/labs/build.py --source WHEEL_OR_GIT_URL --out handout
    python examples/labs/build.py --graded --out course
    python examples/labs/build.py my_lab.py --out handout

In a source, the lines from `# BEGIN SOLUTION` to `# END SOLUTION` become a blank in the student's
copy, and so does a Markdown cell with the tag `solution`. A cell with the tag `cases` makes a lab
of your own, and students get only its table of values.
"""

import argparse
import inspect
import json
import re
import runpy
import shutil
import sys
from pathlib import Path

import jupytext
import nbformat

HERE = Path(__file__).resolve().parent
SOURCES = HERE / "source"
STORED_CASES = HERE.parents[1] / "agents" / "labs" / "cases.json"
# What a lab needs beside the package, as {module: requirement}.
WIDGETS = {"ipywidgets": "ipywidgets>=8"}
EXTRAS = {
    "04_expert_advice": {
        "sklearn": "scikit-learn>=1.4",
        "stable_baselines3": "stable-baselines3>=2.6",
    },
    "07_learning_from_features": {"sklearn": "scikit-learn>=1.4"},
}
SOLUTION = re.compile(r"^( *)# BEGIN SOLUTION\n(.*?)\n *# END SOLUTION$", re.MULTILINE | re.DOTALL)
CHECK = re.compile(r"""^(?:\w+ = )?lab\.check\(\s*["'](.+?)["'],\s*(\w+),?\s*\)""", re.MULTILINE)
DEFINED = re.compile(r"^(?:def |class |(?=\w+ =))(\w+)", re.MULTILINE)
BLANK = r"\1raise NotImplementedError  # Replace this line with your code."
KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}
CODE_POINTS, WRITTEN_POINTS = 2, 1
HIDDEN_TEST = """\
# Hidden tests mark the exercise {exercise!r} here. They refuse the library's own agents.
# BEGIN HIDDEN TESTS
import copyreg, functools, json, secrets, subprocess, sys, cloudpickle
# A cached function is otherwise sent by its name, which the marker does not have.
copyreg.pickle(type(functools.cache(len)), lambda each: (functools.cache, (each.__wrapped__,)))
_token, _tables = secrets.token_hex(), json.loads({tables!r})
_request = cloudpickle.dumps((_token, {answer}, {number}, {exercise!r}, _tables))
_command = [sys.executable, "-P", "-X", "utf8", "-m", "bandit_agents.labs._marking"]
_done = subprocess.run(_command, input=_request, capture_output=True)
assert _token.encode() in _done.stdout, (_done.stdout or _done.stderr).decode()[-2000:]
# END HIDDEN TESTS"""
COURSE_SETTINGS = """\
c = get_config()
c.CourseDirectory.course_id = "bandits"
c.ClearSolutions.code_stub = {
    "python": "raise NotImplementedError  # Replace this line with your code."
}
c.ExecutePreprocessor.timeout = 600  # For each cell. The first use of an agent compiles it.
"""


def our_cases(number):
    """The checks of each exercise that has cases, in one of our labs."""
    found = runpy.run_path(str(SOURCES / "cases" / f"lab_{number}.py"))["CASES"]
    return {exercise: list(make()) for exercise, make in found.items()}


def stored_cases():
    labs = [our_cases(int(path.name[:2])) for path in our_sources()]
    tables = [{name: [c.table for c in each] for name, each in lab.items()} for lab in labs]
    return "[\n" + ",\n".join(json.dumps(lab, ensure_ascii=False) for lab in tables) + "\n]\n"


def our_sources():
    return sorted(SOURCES.glob("[0-9]*.py"))


class Source:
    """One lab's cells, with any cases replaced by their values.

    Attributes:
        number: Which of our labs' checks it uses, or 0.
        marked: For each exercise of a lab that is not ours, the tables for its hidden test.
    """

    def __init__(self, path, install_from):
        self.name, self.cells = path.stem, jupytext.read(path).cells
        code = "\n".join(cell.source for cell in self.cells if cell.cell_type == "code")
        ours = re.search(r"^lab = Lab\((\d+)\)$", code, re.MULTILINE)
        self.number = int(ours[1]) if ours else 0
        self.marked = {}
        for cell in self.cells:
            if fault := leak_in(cell):
                raise ValueError(f"{fault}, or students get its answers:\n{cell.source}")
            if has_tag(cell, "cases"):
                cell.source = self._tabulated(cell.source, code.replace(cell.source, ""))
        extras = EXTRAS.get(self.name, {})
        extras = extras | WIDGETS if re.search("play_by_hand|step_through", code) else extras
        has_title = self.cells[0].cell_type != "code"
        self.cells.insert(1 if has_title else 0, install_cell(extras, install_from))

    def _tabulated(self, code, other_code):
        """The cell as students get it: its values, and the modules that other cells need."""
        exec(code, names := {})
        lines = [
            f"import {value.__name__}" + ("" if name == value.__name__ else f" as {name}")
            for name, value in names.items()
            if inspect.ismodule(value) and re.search(rf"\b{name}\.", other_code)
        ]
        lines += ["from bandit_agents.labs import Cases, Lab", "", "lab = Lab({"]
        for exercise, check in names["lab"].checks.items():
            if not hasattr(check, "table"):
                raise ValueError(
                    f'In a cell tagged "cases", the check of {exercise!r} must be Cases.'
                )
            self.marked[exercise] = [check.table, check.hidden_table]
            table = json.dumps(check.table, ensure_ascii=False)
            lines.append(f"    {exercise!r}: Cases.from_table({table!r}),")
        return "\n".join([*lines, "})"])

    def plain(self, with_solutions):
        def finished(cell):
            if cell.cell_type == "code":
                return SOLUTION.sub(r"\2" if with_solutions else BLANK, cell.source)
            is_hidden = has_tag(cell, "solution") and not with_solutions
            return "*Your answer:*" if is_hidden else cell.source

        return notebook([new_cell(cell.cell_type, finished(cell)) for cell in self.cells])

    def graded(self):
        """nbgrader's source notebook. Code is marked by hidden tests, and the rest by hand."""
        cells, marked = [], self.marked
        if self.number:
            ours = our_cases(self.number).items()
            marked = {name: [check.hidden_table for check in each] for name, each in ours}

        def add(kind, text, *, is_answer=False, points=None):
            marks = {"grade": False} if points is None else {"grade": True, "points": points}
            cells.append(cell := new_cell(kind, text))
            cell.metadata["nbgrader"] = {"schema_version": 3, "grade_id": f"cell-{len(cells)}"}
            cell.metadata["nbgrader"] |= {"solution": is_answer, "locked": not is_answer, **marks}

        last_checks = {
            name: (cell, answer)
            for cell in self.cells
            if cell.cell_type == "code"
            for name, answer in CHECK.findall(cell.source)
            if self.number or name in marked
        }
        if unchecked := [name for name in marked if name not in last_checks]:
            raise ValueError(
                f"A hidden test needs to know what to mark. Add lab.check({unchecked[0]!r}, NAME) "
                "at the start of a line, with the name of the student's function."
            )
        answers = {answer for _, answer in last_checks.values()}
        for cell in self.cells:
            tests = [(name, answer) for name, (at, answer) in last_checks.items() if at is cell]
            if has_tag(cell, "solution"):
                add("markdown", cell.source, is_answer=True, points=WRITTEN_POINTS)
            elif SOLUTION.search(cell.source):
                is_tested = tests or answers.intersection(DEFINED.findall(cell.source))
                add("code", cell.source, is_answer=True, points=None if is_tested else CODE_POINTS)
            elif cell.cell_type == "code" and not tests:
                cells.append(new_cell("code", cell.source))  # Students may experiment in these.
            else:
                add(cell.cell_type, cell.source)
            for name, answer in tests:
                tables = json.dumps(marked.get(name, []))
                given = {"exercise": name, "answer": answer, "number": self.number}
                add("code", HIDDEN_TEST.format(tables=tables, **given), points=CODE_POINTS)
                cells[-1].metadata["nbgrader"]["grade_id"] += re.sub(
                    r"[^a-zA-Z0-9]", "-", f"-{name}"
                )
        return notebook(cells)


def leak_in(cell):
    """What to mend, if a cell holds a solution that would not be blanked."""
    if cell.cell_type != "code":
        has_markers = re.search(r"(?m)^[#\s]*(BEGIN|END) SOLUTION", cell.source)
        return has_markers and 'In place of the markers, tag this Markdown cell "solution"'
    markers = re.findall(r"(?i)#\s*(BEGIN|END)\s*SOLUTION", cell.source)
    if markers != ["BEGIN", "END"] * len(SOLUTION.findall(cell.source)):
        return "Mend this cell's misspelt or unpaired markers"
    if has_tag(cell, "solution"):
        return "In place of the tag, give this code # BEGIN SOLUTION and # END SOLUTION"
    return "Cases(" in cell.source and not has_tag(cell, "cases") and 'Tag this cell "cases"'


def has_tag(cell, tag):
    return tag in cell.metadata.get("tags", ())


def new_cell(kind, text):
    return (nbformat.v4.new_code_cell if kind == "code" else nbformat.v4.new_markdown_cell)(text)


def install_cell(extras, source):
    code = (SOURCES / "install_cell.py").read_text(encoding="utf-8").strip()
    code = code.replace('SOURCE = ""', f"SOURCE = {json.dumps(source, ensure_ascii=False)}")
    return new_cell("code", code.replace("EXTRAS = {}", f"EXTRAS = {json.dumps(extras)}"))


def notebook(cells):
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"  # Random ids would change the file in every build.
    metadata = {"kernelspec": KERNEL, "language_info": {"name": "python"}}
    whole = nbformat.v4.new_notebook(cells=cells, metadata=metadata, nbformat_minor=5)
    return nbformat.writes(whole) + "\n"


def files(labs, out, is_graded):
    """The text of each file to write, by its path."""
    if is_graded:
        texts = {out / "source" / lab.name / f"{lab.name}.ipynb": lab.graded() for lab in labs}
        return texts | {out / "nbgrader_config.py": COURSE_SETTINGS}
    return {
        out / folder / f"{lab.name}.ipynb": lab.plain(with_solutions)
        for lab in labs
        for folder, with_solutions in (("", False), ("solutions", True))
    }


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("labs", nargs="*", type=Path, help="their sources; by default, all of ours")
    parser.add_argument("--source", default="", help="a wheel or git URL to install from")
    parser.add_argument("--out", type=Path, default=HERE, help="the folder to write to")
    parser.add_argument("--graded", action="store_true", help="write a course for nbgrader")
    parser.add_argument("--check", action="store_true", help="write nothing; fail if any is stale")
    arguments = parser.parse_args(argv)
    source, out, is_graded = arguments.source, arguments.out, arguments.graded

    wheel, is_in_place = None, out.resolve() == HERE
    if is_in_place and (source or is_graded or arguments.labs):
        parser.error("Give --out, so that the committed notebooks stay as they are.")
    if re.fullmatch(r"(https?|ssh|file)://.*\.git(@.+)?", source):
        source = f"git+{source}"
    elif source and "://" not in source:
        wheel = Path(source)
        if wheel.suffix != ".whl" or not wheel.is_file():
            parser.error(f"--source must be a wheel or a URL such as git+https://…, not {source}.")
        source = wheel.name

    labs = [Source(path, source) for path in arguments.labs or our_sources()]
    texts = files(labs, out, is_graded) | ({STORED_CASES: stored_cases()} if is_in_place else {})
    if lost := {path.resolve() for path in texts} & {path.resolve() for path in arguments.labs}:
        parser.error(f"That would overwrite the source {lost.pop()}. Give another --out.")
    for path, text in texts.items():
        if arguments.check:
            if not path.exists() or path.read_text(encoding="utf-8") != text:
                sys.exit(f"{path} is stale. Edit its source, and run {__file__}.")
        elif path.suffix == ".ipynb" or is_in_place or not path.exists():  # Settings are kept.
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8", newline="\n")
            print(path)
    for folder in [out / "source" / lab.name for lab in labs] if is_graded else [out]:
        if wheel and not arguments.check and wheel.resolve().parent != folder.resolve():
            print(shutil.copy(wheel, folder))


if __name__ == "__main__":
    main()
