"""Make the students' notebooks and the solution notebooks from the sources in source/.

    python examples/labs/build.py
    python examples/labs/build.py --source WHEEL_OR_GIT_URL --out handout

It needs Jupytext. In a source, the lines from `# BEGIN SOLUTION` to `# END SOLUTION` become a
blank in the student's copy, and so does a Markdown cell with the tag `solution`.
"""

import argparse
import json
import re
import shutil
import sys
from pathlib import Path

import jupytext
import nbformat

HERE = Path(__file__).resolve().parent
SOURCES = HERE / "source"
# What a lab needs beside the package, as {module: requirement}.
EXTRAS = {
    "04_expert_advice": {
        "sklearn": "scikit-learn>=1.4",
        "stable_baselines3": "stable-baselines3>=2.6",
    },
    "07_learning_from_features": {"sklearn": "scikit-learn>=1.4"},
}
SOLUTION = re.compile(r"^( *)# BEGIN SOLUTION\n(.*?)\n *# END SOLUTION$", re.MULTILINE | re.DOTALL)
BLANK = r"\1raise NotImplementedError  # Replace this line with your code."
KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}


def install_cell(lab, source):
    code = (SOURCES / "install_cell.py").read_text(encoding="utf-8").strip()
    code = code.replace('SOURCE = ""', f"SOURCE = {json.dumps(source, ensure_ascii=False)}")
    code = code.replace("EXTRAS = {}", f"EXTRAS = {json.dumps(EXTRAS.get(lab, {}))}")
    return nbformat.v4.new_code_cell(code)


def finished_cell(cell, with_solutions):
    if cell.cell_type == "markdown":
        is_hidden = "solution" in cell.metadata.get("tags", ()) and not with_solutions
        return nbformat.v4.new_markdown_cell("*Your answer:*" if is_hidden else cell.source)
    markers = re.findall(r"(?i)#\s*(BEGIN|END)\s*SOLUTION", cell.source)
    if markers != ["BEGIN", "END"] * len(SOLUTION.findall(cell.source)):
        raise ValueError(f"A solution's markers are misspelt or unpaired in:\n{cell.source}")
    return nbformat.v4.new_code_cell(SOLUTION.sub(r"\2" if with_solutions else BLANK, cell.source))


def notebook(path, with_solutions, source):
    title, *rest = (finished_cell(cell, with_solutions) for cell in jupytext.read(path).cells)
    cells = [title, install_cell(path.stem, source), *rest]
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"  # Random ids would change the file in every build.
    metadata = {"kernelspec": KERNEL, "language_info": {"name": "python"}}
    return nbformat.v4.new_notebook(cells=cells, metadata=metadata, nbformat_minor=5)


def notebooks(source=""):
    """Each notebook's text, by its path under the output folder."""
    return {
        Path(folder, f"{path.stem}.ipynb"): nbformat.writes(notebook(path, solved, source)) + "\n"
        for path in sorted(SOURCES.glob("[0-9]*.py"))
        for folder, solved in (("", False), ("solutions", True))
    }


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--source", default="", help="a wheel or git URL to install from")
    parser.add_argument("--out", type=Path, default=HERE, help="the folder to write to")
    parser.add_argument("--check", action="store_true", help="write nothing; fail if any is stale")
    arguments = parser.parse_args(argv)
    source, out = arguments.source, arguments.out

    wheel = None
    if source and out.resolve() == HERE:
        parser.error("--source needs --out, so that the committed notebooks stay as they are.")
    if re.fullmatch(r"(https?|ssh|file)://.*\.git(@.+)?", source):
        source = f"git+{source}"
    elif source and "://" not in source:
        wheel = Path(source)
        if wheel.suffix != ".whl" or not wheel.is_file():
            parser.error(f"--source must be a wheel or a URL such as git+https://…, not {source}.")
        source = wheel.name

    for name, text in notebooks(source).items():
        path = out / name
        if not arguments.check:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8", newline="\n")
            print(path)
        elif not path.exists() or json.loads(path.read_bytes()) != json.loads(text):
            sys.exit(f"{path} is stale. Edit its source, not the notebook, and run {__file__}.")
    if wheel and not arguments.check and wheel.resolve().parent != out.resolve():
        print(shutil.copy(wheel, out))


if __name__ == "__main__":
    main()
