"""kl-UCB (Garivier and Cappé 2011)."""

from bandit_envs._jit import kernel

from ..._core.state import Kernels
from .index import pick, share
from .kl_bounds import KLAgent, KLState, add_reward, top_kl_bound


@kernel
def _choose(state: KLState) -> int:
    return pick(state, top_kl_bound(state))


@kernel
def _learn(state: KLState, arm: int, reward: float) -> None:
    add_reward(state, arm, reward)
    state.t += 1


@kernel
def _chances(state: KLState) -> None:
    share(state, top_kl_bound(state))


class KLUCB(KLAgent[KLState]):
    """Plays the highest KL confidence bound: tighter than UCB1's, above all for rare rewards.

    After trying each arm once, it plays the arm with the highest q such that
    pulls · kl(mean reward, q) ≤ ln t, where kl is the Bernoulli divergence (Garivier and Cappé
    2011). Ties are broken at random.

    Examples:
        >>> agent = KLUCB(n_arms=2, seed=0)
        >>> agent.update(0, 0.0)
        >>> agent.update(1, 0.5)
        >>> agent.act(None)
        1
    """

    name = "kl-ucb"
    _kernels = Kernels(_choose, _learn, _chances)

    def _new_state(self, size: int) -> KLState:
        return KLState()
