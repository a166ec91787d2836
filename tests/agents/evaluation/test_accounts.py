"""Results take their lists of metrics from the declared accounts."""

import dataclasses

import numpy as np
from studies import ENV, SMALL

from bandit_agents import AgentResults, evaluate
from bandit_agents._evaluation.results import columns
from bandit_envs._internal import ACCOUNT_NAMES


def test_each_account_is_a_documented_field_of_an_agents_results():
    fields = {field.name for field in dataclasses.fields(AgentResults)}
    assert [name for name in ACCOUNT_NAMES if name not in fields] == []
    assert [name for name in ACCOUNT_NAMES if f" {name}: " not in AgentResults.__doc__] == []


def test_every_account_is_the_same_on_both_loops_and_in_the_frame():
    compiled, step = (evaluate("ucb1", ENV, loop=loop, **SMALL) for loop in ("compiled", "step"))
    frame = compiled.to_frame()
    for name in ACCOUNT_NAMES:
        np.testing.assert_array_equal(compiled.curve("ucb1", name), step.curve("ucb1", name))
        np.testing.assert_array_equal(frame[name], step.curve("ucb1", name).ravel())


def test_a_later_account_has_its_columns_at_the_end_of_the_summary(monkeypatch):
    monkeypatch.setattr(columns, "LEADING_METRICS", ("regret", "reward", "gap_regret"))
    names = list(evaluate("ucb1", ENV, **SMALL).summary())
    start = names.index("runs")
    assert start == 9
    assert names[start + 3 : start + 6] == ["ignores_advice", "corruption", "corruption_low"]
