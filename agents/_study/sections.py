"""The sections of the page. Their fixed text gives methods; every result is computed."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial

from .._evaluation.results.metrics import LABELS
from . import figures, findings
from .curves import FITTED_HORIZONS, Panel
from .figures import Styles
from .findings import Finding
from .fits import FLAT_EXPONENT
from .lemmas import MAX_STANDARD_ERRORS, Audit
from .markup import Content, Markup, data_url, table, tag
from .plan import Planned
from .scorecard import ERROR, PASSES, World, agents_in, duel, tail_excess
from .study import Study
from .wording import MISSING, amount, axis_name, decimal, interval, law, setting

_SPREADS_SHOWN = 6
_SHAPE_NOTE = (
    "Bars are 95% intervals. An exponent is the slope of log regret on the log of the axis, and "
    "needs positive regret. The grey line is the shape of FTPL-SPM's bound. The theorems state no "
    "constants, so it is scaled to FTPL-SPM's curve: compare slopes, not heights."
)
CURVE_SECTIONS = {
    "growth": (
        "Regret against the horizon",
        f"Fits use the {FITTED_HORIZONS} longest horizons. The law is whichever of a + b log T, "
        "a + b √T and a + b T fits best; any that is not worse at 95% confidence is named too, "
        f"and “flat” is an exponent surely under {FLAT_EXPONENT}. The minimax "
        "instance's gap shrinks as 1/√T, so there even the worst arm or expert has regret of "
        "order √T.",
    ),
    "size": (
        "Regret against K",
        "K counts the arms, or else the experts. With experts, α is max(2, ln K).",
    ),
    "gaps": (
        "Regret against the gaps",
        "With unequal gaps, the axis is Σ 1/Δ, to which the best possible regret on arms is in "
        "proportion. FTPL-SPM's bound sees only the smallest gap. An expert's gap is in accuracy.",
    ),
    "budget": (
        "Regret against the corruption budget",
        "The theorem bounds regret on the corrupted means, which can be negative. Gap regret is "
        "on the true means. It may exceed regret by twice the budget, so it gets no shape.",
    ),
    "alpha": ("Regret against α", "α is the shape of FTPL-SPM's perturbations."),
}


def line_class(styles: Styles, label: str) -> str:
    return f"line-{list(styles).index(label)}"


def scorecard(study: Study) -> Iterator[Content]:
    yield tag(
        "p",
        "An agent ",
        tag("b", "fails"),
        " in a world if its mean regret is above the limit: 2√(KT) for K arms, and 2√(TN ln K) "
        "for K experts on N arms. It is ",
        tag("b", "risky"),
        " if only the mean of its worst 5% of runs is. Where the measure is gap regret, on the "
        "uncorrupted means, the limit rises by twice the corruption. An agent that raises an ",
        tag("b", "error"),
        " fails that world too.",
    )
    for form, worlds in study.worlds_by_form().items():
        labels = agents_in(worlds, study.focus)
        yield tag("h3", form.capitalize())
        yield _list(findings.verdicts(worlds, study.focus))
        header = ["World", "Limit", *(_agent(label, worlds[0].planned) for label in labels)]
        rows = [
            [_world_name(world), amount(world.limit), *(_score(world, each) for each in labels)]
            for world in worlds
        ]
        yield table(header, rows, "scorecard")
        yield _note("Mean regret, with the mean of the worst 5% below it. The least is in bold.")
        settings = [(world.title, f" is {setting(world.planned)}") for world in worlds]
        yield tag("details", tag("summary", "These worlds' settings"), _list(settings))


def errors(study: Study) -> Iterator[Content]:
    yield _list(findings.errors(study))
    yield _note("For a traceback, give that agent and environment to bandits compare.")


def duels(study: Study) -> Iterator[Content]:
    yield tag(
        "p",
        "Over the scorecard's worlds. All agents meet the same luck, and a world is won (W) or "
        "lost (L) if the 95% interval of the paired difference leaves out 0, and else drawn (D). "
        "The ratio is the geometric mean of the agent's regret over its rival's, where both are "
        "positive.",
    )
    for form, worlds in study.worlds_by_form().items():
        for label in _focus(study, worlds):
            results = [duel(worlds, label, rival) for rival in agents_in(worlds) if rival != label]
            rows = [
                [
                    each.rival,
                    MISSING if each.ratio is None else decimal(each.ratio),
                    "–".join(str(len(titles)) for titles in (each.wins, each.draws, each.losses)),
                    ", ".join(each.losses) or MISSING,
                ]
                for each in results
            ]
            yield tag("h3", tag("code", label), f" on {form}")
            yield table(["Rival", "Ratio", "W–D–L", "Where it loses"], rows, "duels")


def curves(study: Study, styles: Styles, section: str) -> Iterator[Content]:
    describe = {"growth": findings.growth, "alpha": findings.best_alpha}.get(
        section, findings.against_shapes
    )
    yield tag("p", CURVE_SECTIONS[section][1])
    yield _note(_SHAPE_NOTE)
    for form, panels in study.panels_by_form(section).items():
        yield tag("h3", form.capitalize())
        yield _list(each for label in study.focus for each in describe(panels, label))
        yield _cards(_curve_card(panel, styles) for panel in panels)


def spread(study: Study, styles: Styles) -> Iterator[Content]:
    yield tag(
        "p",
        "Importance weighting has heavy tails, so a mean can hide rare bad runs. Each stroke is a "
        "run, ○ is the mean, ◆ the mean of the worst 5%, and the dashed line the limit. The worlds "
        "shown are those where the worst 5% lie furthest above the mean, as a share of the limit, "
        "for the agents named below.",
    )
    for form, worlds in study.worlds_by_form().items():
        yield tag("h3", form.capitalize())
        labels = _focus(study, worlds)
        yield _list(each for label in labels for each in findings.heaviest_tail(worlds, label))
        cards = []
        for world in longest_tails(study, worlds):
            draw = partial(figures.draw_spread, world, styles)
            image = figures.as_svg(draw, figures.spread_height(world), left=0.04)
            description = f"Each agent's runs in the {world.title} world"
            cards.append(_card(world.title, setting(world.planned), image, description))
        yield _cards(cards)


def longest_tails(study: Study, worlds: Sequence[World]) -> list[World]:
    labels = _focus(study, worlds)

    def excess(world: World) -> float:
        return max((tail_excess(world, each) for each in labels if each in world.played), default=0)

    return sorted(worlds, key=excess, reverse=True)[:_SPREADS_SHOWN]


def lemmas(study: Study) -> Iterator[Content]:
    yield tag("p", tag("b", findings.lemma_verdict(study.audits)))
    yield tag(
        "p",
        "FTPL-SPM is watched in every round. w is the true chance of an arm or expert, by "
        "quadrature; p is its surrogate, and q the surrogate at the last round's β. For arms, β's "
        "floor is √(β₁² + 2(t − 1)), or β₁ + 4 ln t / (2^(1/α) − 1) if α < 2. The paper gives none "
        "for experts; ours follows from z/h ≥ (α − 1) N / (K − 1). M counts resampling trials. Its "
        "cap is K ln t, or 2 ln t for a clear leader if α < 2, and its exact mean follows from w.",
    )
    yield _note(
        "Each cell is the largest ratio of a claim's smaller side to its larger, so the claim "
        "holds if that is at most 1; some are equalities in round 1, or for the leader. For M's "
        f"mean, it is the deviation in units of {MAX_STANDARD_ERRORS} standard errors. β's "
        "exponent is over the last 90% of the first run, which the figures of w, p, q and β show."
    )
    for form, audits in audits_by_form(study).items():
        yield tag("h3", form.capitalize())
        claims = [check.claim for check in audits[0].checks]
        header = ["Run", *claims, "β's exponent", "Mean M", "Expected", "Largest M"]
        yield table(header, map(_audit_row, audits), "lemmas")
        shown = first_experiment(audits)
        cards = (
            _card(title, setting(shown[0].planned), figures.as_svg(partial(draw, shown)), title)
            for title, draw in figures.LEMMA_DRAWINGS.items()
        )
        yield _cards(cards)


def audits_by_form(study: Study) -> dict[str, list[Audit]]:
    groups: dict[str, list[Audit]] = {}
    for audit in study.audits:
        groups.setdefault(audit.planned.form, []).append(audit)
    return groups


def first_experiment(audits: Sequence[Audit]) -> list[Audit]:
    return [audit for audit in audits if audit.planned is audits[0].planned]


def downloads(files: Mapping[str, tuple[bytes, str]]) -> Iterator[Content]:
    yield tag(
        "ul",
        (
            tag("li", tag("a", name, href=data_url("text/csv", data), download=name), f": {holds}.")
            for name, (data, holds) in files.items()
        ),
    )
    yield _note("A name that a spreadsheet would run as a formula starts with an apostrophe.")


def _focus(study: Study, worlds: Sequence[World]) -> list[str]:
    played = [label for label in agents_in(worlds) if any(label in w.played for w in worlds)]
    return [label for label in study.focus if label in played] or played[:1]


def _note(text: str) -> Markup:
    return tag("p", text, class_="note")


def _list(items: Iterable[Finding]) -> Content:
    entries = [tag("li", tag("code", label), text) for label, text in items]
    return tag("ul", entries) if entries else None


def _agent(label: str, planned: Planned) -> Content:
    ignores_advice = label in planned.players and planned.players[label].ignores_advice
    return [label, tag("small", "ignores advice") if ignores_advice else None]


def _world_name(world: World) -> Content:
    is_plain = world.metric == "regret"
    return [world.title, None if is_plain else tag("small", LABELS[world.metric])]


def _score(world: World, label: str) -> Content:
    if label not in world.scores:
        return MISSING
    score = world.scores[label]
    if score.verdict == ERROR:
        return tag("td", tag("em", ERROR), class_=ERROR)
    mean = amount(score.mean.mean)
    return tag(
        "td",
        None if score.verdict == PASSES else [tag("em", score.verdict), " "],
        tag("b", mean) if label == world.best else mean,
        tag("small", amount(score.tail)),
        class_=score.verdict,
        title=f"95% interval of the mean: {amount(score.mean.low)} to {amount(score.mean.high)}",
    )


def _cards(cards: Iterable[Markup]) -> Markup:
    return tag("div", list(cards), class_="cards")


def _card(title: str, detail: str, image: bytes, description: str, *rest: Content) -> Markup:
    return tag(
        "figure",
        tag("figcaption", tag("b", title), tag("small", detail)),
        tag("img", src=data_url("image/svg+xml", image), alt=description),
        tag("div", rest),
    )


def _curve_card(panel: Panel, styles: Styles) -> Markup:
    planned, metric = panel.planned, LABELS[panel.metric]
    has_laws = planned.entry.axis == "horizon"
    rows: list[list[Content]] = [
        [
            tag(
                "span",
                tag("span", _agent(label, planned)),
                class_=f"line {line_class(styles, label)}",
            ),
            amount(curve.means[-1]),
            interval(curve.exponent),
            law(curve.laws) or MISSING,
        ]
        for label, curve in panel.curves.items()
    ]
    if panel.shape is not None:
        name = tag("span", f"bound: {panel.shape.formula}", class_="line line-shape")
        rows.append([name, "", decimal(panel.shape.exponent), ""])
    header = ["Agent", f"At {panel.x[-1]:,.{0 if panel.x[-1] >= 10 else 2}f}", "Exponent", "Law"]
    width = 4 if has_laws else 3
    legend = table(header[:width], [row[:width] for row in rows], "legend")
    title = planned.entry.title + f": {metric}" * (len(planned.entry.metrics) > 1)
    image = figures.as_svg(partial(figures.draw_curves, panel, styles))
    return _card(title, setting(planned), image, f"{metric} against {axis_name(planned)}", legend)


def _audit_row(audit: Audit) -> list[Content]:
    ratios = [
        tag("td", tag("em", "broken"), f" {check.worst:.3f}", class_="fails")
        if check.violations
        else f"{check.worst:.3f}"
        for check in audit.checks
    ]
    trials = audit.trials
    counts = [decimal(trials.mean()), decimal(audit.expected_trials)] if trials.size else []
    counts = [*counts, f"{trials.max():,.0f}"] if trials.size else [MISSING] * 3
    name = f"{audit.planned.entry.title}, α = {audit.alpha:g}"
    return [name, *ratios, decimal(audit.beta_exponent), *counts]
