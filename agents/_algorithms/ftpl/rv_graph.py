"""FTPL-SPM-RV with side observations.

Each surprise is divided by its arm's chance of being seen. The heavier tail shrinks as the graph
gains edges, unless an arm that is far behind relies on its own pulls. One scale serves all arms, so
if a few are rarely shown, all are explored as if they were. `tests/reference/literal_rv_forms.py`
has the rule in plain NumPy.
"""

import math

from bandit_envs._internal import Choice, Feedback, Round, write_seen_chances
from bandit_envs._jit import inline, kernel, vectorised
from bandit_envs._jit.maths import greater

from ..._core.fields import PerArm, Shares
from ..._core.state import Kernels
from .rv_rule import (
    LEAST_CHANCE,
    RVState,
    RVTicket,
    close_round,
    draw_with_chances,
    take_surprise,
    winning_chance,
    winning_chances,
)


class _Ticket(RVTicket):
    chances: PerArm[Shares]  # w


class GraphState(RVState):
    ticket: _Ticket


@kernel
def _choose(state: GraphState, round: Round, choice: Choice) -> None:
    arm, ticket = draw_with_chances(state), state.ticket
    for i in range(len(state.chances)):
        ticket.chances[i] = state.chances[i]
    ticket.baseline = state.baseline
    choice.arms[0] = arm


@inline
def _own_share(chance: float, seen_chance: float) -> float:
    """q: how much of an arm's chance of being seen is that of its own pull."""
    return chance / greater(seen_chance, LEAST_CHANCE)


@vectorised
def _spread_and_isolation(state: GraphState) -> tuple[float, float]:
    """Both are 1 if no pull shows another arm. It reads the chances of being seen in `scratch`."""
    chances, seen_chances, beta = state.ticket.chances, state.scratch, state.beta
    z = h = LEAST_CHANCE
    alone = 0.0
    for i in range(len(chances)):
        share, root = _own_share(chances[i], seen_chances[i]), math.sqrt(chances[i])
        doubt = root * greater(1.0 - chances[i], 0.0)
        z, h = z + doubt * share, h + doubt
        # The lighter tail alone explores enough for an arm that is close behind.
        alone = greater(alone, share - beta * root)
    spread = min(z / h, 1.0)
    return spread, min(max(spread, alone), 1.0)


@inline
def _see(state: GraphState, arm: int, loss: float, seen_chance: float) -> float:
    """Returns the surprise."""
    surprise, weight = loss - state.ticket.baseline, 1.0 / max(seen_chance, LEAST_CHANCE)
    most = state.beta * math.sqrt(len(state.losses))
    state.losses[arm] = take_surprise(state, arm, surprise, weight, most)
    return surprise


@inline
def _learn_alone(state: GraphState, arm: int, reward: float) -> None:
    """A round in which no other arm's reward was given is a round of the plain form."""
    state.isolation = 1.0
    surprise = _see(state, arm, 1.0 - reward, state.ticket.chances[arm])
    close_round(state, 1.0 - reward, surprise, 1.0)


@kernel
def _learn(state: GraphState, feedback: Feedback) -> None:
    if feedback.lacks_side_observations:
        _learn_alone(state, feedback.arms[0], feedback.rewards[0])
        return
    chances, seen_chances = state.ticket.chances, state.scratch
    write_seen_chances(state.graph, chances, seen_chances)
    spread, state.isolation = _spread_and_isolation(state)
    shares = losses = squares = 0.0
    for k in range(feedback.count):
        arm, loss = feedback.arms[k], 1.0 - feedback.rewards[k]
        share = max(_own_share(chances[arm], seen_chances[arm]), LEAST_CHANCE)
        squares += share * _see(state, arm, loss, seen_chances[arm]) ** 2
        shares, losses = shares + share, losses + share * loss
    close_round(state, min(losses / shares, 1.0), math.sqrt(squares / shares), spread)


WITH_GRAPH = Kernels(_choose, _learn, winning_chances, chance_of=winning_chance)
