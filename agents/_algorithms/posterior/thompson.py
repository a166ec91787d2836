"""Thompson sampling with Beta(1, 1) priors (Thompson 1933)."""

from bandit_envs._jit import kernel
from bandit_envs._jit.random import gamma, uniform

from ..._core.fields import Counts, PerArm
from ..._core.state import AgentState, Kernels
from ..._live.agent import BuiltInAgent
from .beta_leader import BetaLeader, new_beta_leader, write_leader_chances


class _State(AgentState):
    successes: PerArm[Counts]
    failures: PerArm[Counts]
    leader: BetaLeader


@kernel
def _choose(state: _State) -> int:
    successes, failures, rng = state.successes, state.failures, state.rng
    best, best_odds = 0, -1.0
    for arm in range(len(successes)):
        # A beta variate x has odds x / (1 − x) equal to a ratio of two gamma variates.
        odds = gamma(rng, successes[arm] + 1.0) / gamma(rng, failures[arm] + 1.0)
        best = arm if odds > best_odds else best
        best_odds = max(odds, best_odds)
    return best


@kernel
def _learn(state: _State, arm: int, reward: float) -> None:
    success = 1.0 if uniform(state.rng) < reward else 0.0
    state.successes[arm] += success
    state.failures[arm] += 1.0 - success
    state.t += 1


@kernel
def _chances(state: _State) -> None:
    write_leader_chances(state.leader, state.successes, state.failures, 1.0, 1.0, state.chances)


class Thompson(BuiltInAgent[_State]):
    """Plays each arm with its posterior chance of being best: superb on fixed odds alone.

    A fractional reward counts as a success with that probability.

    Examples:
        >>> agent = Thompson(n_arms=2, seed=0)
        >>> agent.update(0, 1.0)
        >>> agent.probabilities(None).round(4).tolist()
        [0.6667, 0.3333]
    """

    name = "thompson"
    _kernels = Kernels(_choose, _learn, _chances)

    def _new_state(self, size: int) -> _State:
        return _State(leader=new_beta_leader(size))
