"""UCB-V (Audibert, Munos and Szepesvári 2009)."""

import math

from bandit_envs._jit import helper, kernel

from ..._core.fields import Counts, PerArm
from ..._core.state import Kernels
from .index import UNTRIED, IndexAgent, IndexState, highest, pick, share, tally


class _State(IndexState):
    squares: PerArm[Counts]  # The sum of the squared rewards.


@helper
def _top_index(state: _State) -> float:
    means, pulls, squares, indices = state.means, state.pulls, state.squares, state.indices
    level = math.log(state.t)
    for arm in range(len(means)):
        mean, each = means[arm], 1.0 / max(pulls[arm], 1.0)
        variance = max(squares[arm] * each - mean * mean, 0.0)
        index = mean + math.sqrt(2.0 * variance * level * each) + 3.0 * level * each
        indices[arm] = UNTRIED if mean == UNTRIED else index
    return highest(indices)


@kernel
def _choose(state: _State) -> int:
    return pick(state, _top_index(state))


@kernel
def _learn(state: _State, arm: int, reward: float) -> None:
    tally(state, arm, 1.0, reward)
    state.squares[arm] += reward * reward
    state.t += 1


@kernel
def _chances(state: _State) -> None:
    share(state, _top_index(state))


class UCBV(IndexAgent[_State]):
    """Plays the highest confidence bound that allows for each arm's own variance.

    After trying each arm once, it plays the highest
    mean reward + √(2V ln t / pulls) + 3 ln t / pulls, where V is the plain variance of the arm's
    rewards (Audibert, Munos and Szepesvári 2009). Ties are broken at random.

    Examples:
        >>> agent = UCBV(n_arms=2, seed=0)
        >>> for arm, reward in [(0, 0.5), (0, 0.5), (1, 0.0), (1, 1.0)]:
        ...     agent.update(arm, reward)
        >>> agent.act(None)
        1
    """

    name = "ucb-v"
    _kernels = Kernels(_choose, _learn, _chances)

    def _new_state(self, size: int) -> _State:
        return _State()
