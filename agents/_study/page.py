"""The report: one HTML page that needs no other file, and runs no script."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from bandit_envs import __version__
from bandit_envs._internal import counted

from . import sections
from .figures import SHAPE_STYLE, Styles, agent_styles, swatch
from .markup import Content, Markup, data_url, tag
from .study import Study

_TITLE = "Bandit study"
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def page(study: Study, files: Mapping[str, tuple[bytes, str]]) -> str:
    """`files` holds each download's contents and description."""
    styles = agent_styles(study.agents)
    parts = list(_parts(study, styles, files))
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("title", _TITLE),
        tag("link", rel="icon", href="data:,"),
        tag("style", _style_sheet(styles)),
    )
    links = tag("nav", (tag("a", id.capitalize(), href=f"#{id}") for id, _, _ in parts))
    header = tag("header", tag("h1", _TITLE), tag("p", _summary(study), class_="note"), links)
    main = tag("main", (tag("section", tag("h2", name), body, id=id) for id, name, body in parts))
    return f"<!DOCTYPE html>\n{tag('html', head, tag('body', header, main), lang='en')}\n"


def _parts(
    study: Study, styles: Styles, files: Mapping[str, tuple[bytes, str]]
) -> Iterator[tuple[str, str, Content]]:
    if study.worlds:
        yield "scorecard", "Scorecard", sections.scorecard(study)
    if any(measurement.errors for measurement in study.measurements):
        yield "errors", "Errors", sections.errors(study)
    if any(len(world.played) > 1 for world in study.worlds):
        yield "rivals", "Against each rival", sections.duels(study)
    for name, (heading, _) in sections.CURVE_SECTIONS.items():
        if study.panels_by_form(name):
            yield name, heading, sections.curves(study, styles, name)
    if study.worlds:
        yield "spread", "The spread over seeds", sections.spread(study, styles)
    if study.audits:
        yield "lemmas", "The paper's lemmas along real runs", sections.lemmas(study)
    yield "data", "Data", sections.downloads(files)


def _summary(study: Study) -> str:
    rounds = sum(planned.n_rounds for planned in study.plan)
    warning = " This is the quick study: with so few and short runs, its fits and tails are rough."
    return (
        f"{counted(len(study.agents), 'agent')}, {counted(len(study.plan), 'experiment')} and "
        f"{counted(rounds, 'round')}, from {study.suite.name} with seed {study.seed}, on "
        f"bandit-envs {__version__}.{warning * study.suite.is_quick}"
    )


def _style_sheet(styles: Styles) -> Markup:
    lines = {sections.line_class(styles, label): style for label, style in styles.items()}
    rules = [
        f".{name}::before {{ content: url({data_url('image/svg+xml', swatch(style))}); }}"
        for name, style in (lines | {"line-shape": SHAPE_STYLE}).items()
    ]
    return Markup("\n".join([Path(__file__).with_name("page.css").read_text("utf-8"), *rules]))
