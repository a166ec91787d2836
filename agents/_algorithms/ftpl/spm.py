"""FTPL-SPM: Algorithms 1 and 2 of Lee, Honda, Ito and Kim (arXiv 2606.06043)."""

import math

import numpy as np

from bandit_envs._internal import MAX_ARMS
from bandit_envs._internal import checks as check
from bandit_envs._jit import Floats, helper, inline, kernel, vectorised
from bandit_envs._jit.maths import lesser

from ..._core.state import WEIGHT, Kernels, add_estimate
from .agent import FTPLAgent, add_loss, choose, ticket_rank
from .ranking import block_end, loss_at, resort, slot
from .sampling import (
    advice_resampling_count,
    condition_level,
    plain_resampling_count,
    trial_succeeds,
)
from .state import FTPLState, power, tail, tail_at_level

TRIALS = 2  # On a ticket: the resampling count M.
_MAX_ALPHA = 1e6  # Perturbations are about 1/α, and must not be lost in 1 + r.
_MIN_BETA = 1e-100


class _State(FTPLState):
    n_arms: int
    conditional: bool  # CGR II-biased, rather than plain geometric resampling.
    max_growth: float  # 2^(1/α)
    z_caps: Floats  # σ^(−1/α), by rank
    h_caps: Floats  # σ^(1/α − 1), by rank


@helper
def _leader_is_clear(state: _State) -> bool:
    """The paper's event E: the other arms' tails sum to less than ½."""
    ranking, total = state.ranking, 0.0
    for rank in range(1, ranking.size):
        last = tail(state, (loss_at(ranking, rank) - loss_at(ranking, 0)) / state.beta)
        total += last
        if total >= 0.5 or total + last * (ranking.size - 1 - rank) < 0.5:
            break
    return total < 0.5


@helper
def _trial_cap(state: _State, rank: int) -> float:
    """The paper's G."""
    is_reduced = rank == 0 and state.alpha < 2.0 and _leader_is_clear(state)
    return (2 if is_reduced else state.n_arms) * math.log(state.t)


@inline
def _conditional_weight(state: _State, rank: int) -> float:
    """M σ / m, with M capped at G. Few counts come near G, so it is found only for those."""
    condition = condition_level(state, rank)
    least_cap = 0 if state.t < 3 else min(2, state.n_arms) if state.alpha < 2.0 else state.n_arms
    trials, cap = 1, -1.0
    while not trial_succeeds(state, rank, condition):
        if trials >= least_cap:
            cap = _trial_cap(state, rank) if cap < 0.0 else cap
            if trials >= cap:
                break
        trials += 1
    state.ticket[TRIALS] = trials
    return trials if rank == 0 else trials * (rank + 1) / max(tail_at_level(condition), 1e-300)


@inline
def _weigh_arm(state: _State) -> None:
    if state.ticket[WEIGHT] != 0.0:
        return
    if state.conditional:
        state.ticket[WEIGHT] = _conditional_weight(state, ticket_rank(state))
    else:
        count = plain_resampling_count(state, ticket_rank(state))
        state.ticket[WEIGHT] = state.ticket[TRIALS] = count


@inline
def _weigh_advice(state: _State) -> None:
    if state.ticket[WEIGHT] == 0.0:
        state.ticket[WEIGHT] = state.ticket[TRIALS] = advice_resampling_count(state)


@vectorised
def _surrogate_sums(state: _State) -> tuple[float, float]:
    """Σ q^(1/α) and Σ q^(1 − 1/α) over all but the leader, with q = min(tail(λ), 1/σ)."""
    ranking, beta, exponent = state.ranking, state.beta, state.alpha - 1.0
    least = loss_at(ranking, 0)
    z = h = 0.0
    start = 1
    while start < ranking.size:
        stop = block_end(ranking, start)
        losses = ranking.losses[slot(ranking, start) :]
        z_caps, h_caps = state.z_caps[start:stop], state.h_caps[start:stop]
        for i in range(len(z_caps)):
            root = beta / (beta + (losses[i] - least))  # tail(λ)^(1/α), which cannot underflow
            z += lesser(root, z_caps[i])
            h += lesser(power(root, exponent), h_caps[i])
        start = stop
    return z, h


@inline
def _raise_beta(state: _State, z_over_h: float) -> None:
    beta, step = state.beta, z_over_h / state.beta
    if state.alpha >= 2.0:
        state.beta = min(state.max_growth * beta, beta + step)
    else:
        state.beta = beta + max(step, 4.0 / ((state.max_growth - 1.0) * state.t))
    state.t += 1


@kernel
def _learn_arm(state: _State, arm: int, reward: float) -> None:
    if reward < 1.0:
        _weigh_arm(state)
        add_loss(state, arm, (1.0 - reward) * state.ticket[WEIGHT])
    z_over_h = 1.0  # Exactly so at α = 2. With one arm it is 0/0, and any value serves.
    if state.alpha != 2.0 and state.ranking.size > 1:
        z, h = _surrogate_sums(state)
        z_over_h = (state.alpha - 1.0) * z / h
    _raise_beta(state, z_over_h)


@kernel
def _learn_advice(state: _State, arm: int, reward: float) -> None:
    ranking, beta = state.ranking, state.beta
    if reward < 1.0:
        _weigh_advice(state)
        add_estimate(state, state.losses, arm, 1.0 - reward)
        resort(ranking, state.losses)
    z_over_h = 1.0
    if ranking.size > 1:
        # q falls with rank, so the runner-up has the largest.
        z = min(beta / (beta + (loss_at(ranking, 1) - loss_at(ranking, 0))), state.z_caps[1])
        z_over_h = (state.alpha - 1.0) * state.n_arms * z / _surrogate_sums(state)[1]
    _raise_beta(state, z_over_h)


@kernel
def _finish_arm_ticket(state: _State) -> None:
    _weigh_arm(state)


@kernel
def _finish_advice_ticket(state: _State) -> None:
    _weigh_advice(state)


_FOR_ARMS = Kernels(choose, _learn_arm, _finish_arm_ticket)
_FOR_EXPERTS = Kernels(choose, _learn_advice, _finish_advice_ticket)


class FTPLSPM(FTPLAgent[_State]):
    """Follow the perturbed leader with a self-tuning rate: near-optimal in every regime.

    It plays the arm with the least loss estimate after heavy-tailed noise, and needs no solver.
    From Lee, Honda, Ito and Kim, "Adaptive Learning Rates with Surrogate Probability for
    Follow-the-Perturbed-Leader" (arXiv 2606.06043): Algorithm 1 for arms, 2 for experts.

    Args:
        n_arms: The number of arms.
        n_experts: The number of experts, for the expert form.
        alpha: The perturbations' shape. For K arms it is above 1, and 2 by default. For K experts
            it is at least 2, and max(2, ln K) by default.
        beta1: The first inverse learning rate: by default 2α K^(1/2 − 1/α) for K arms, and αN for
            experts on N arms.
        resampling: For arms, `"cgr"` (conditional and capped) or, with α ≥ 2, `"gr"` (plain).
            Experts always use plain resampling.
        seed: Seeds the agent's own generator.

    Examples:
        >>> agent = FTPLSPM(n_arms=2, seed=0)
        >>> for _ in range(500):
        ...     arm = agent.act(None)
        ...     agent.update(arm, reward=float(arm == 1))
        >>> bool(agent.probabilities(None)[1] > 0.95)
        True
    """

    name = "ftpl-spm"

    @check.checks_options
    def __init__(
        self,
        *,
        n_arms: int,
        n_experts: int | None = None,
        alpha: float | None = None,
        beta1: float | None = None,
        resampling: str = "cgr",
        seed: int | None = None,
    ) -> None:
        n_arms = check.whole("n_arms", n_arms, limit=MAX_ARMS)
        if n_experts is None:
            alpha = check.number("alpha", 2 if alpha is None else alpha, 1, exclusive=True)
            default_beta = 2 * alpha * n_arms ** (0.5 - 1 / alpha)
        else:
            default_alpha = max(2, math.log(check.expert_count(n_experts, n_arms)))
            alpha = check.number(
                "With experts, alpha", default_alpha if alpha is None else alpha, 2
            )
            default_beta = alpha * n_arms
        beta1 = check.number("beta1", default_beta if beta1 is None else beta1, 0, exclusive=True)
        check.number("alpha", alpha, 1, _MAX_ALPHA)
        check.number("beta1", beta1, _MIN_BETA)
        if check.choice("resampling", resampling, ("cgr", "gr")) == "gr" and alpha < 2:
            raise ValueError(f"resampling='gr' needs alpha of at least 2, not {alpha:g}.")
        self._kernels = _FOR_ARMS if n_experts is None else _FOR_EXPERTS
        super().__init__(n_arms, n_experts, seed, alpha=alpha, beta1=beta1, resampling=resampling)

    @property
    def alpha(self) -> float:
        """α, the shape of the perturbations."""
        return self._state.alpha

    def surrogate_probabilities(self) -> Floats:
        """The paper's p = min(tail(λ), 1/σ) for each arm or expert. It bounds the true chance."""
        with self._lock:
            losses, beta = self.loss_estimates, self.beta
        ranks = losses.argsort(kind="stable").argsort() + 1
        tails = (1 + (losses - losses.min()) / beta) ** -self.alpha
        return np.asarray(np.minimum(tails, 1 / ranks))

    def _new_state(self, size: int) -> _State:
        alpha = self._options["alpha"]
        state = _State(
            losses=np.zeros(size),
            beta=self._options["beta1"],
            alpha=alpha,
            n_arms=self.n_arms,
            conditional=self._options["resampling"] == "cgr",
            max_growth=2 ** (1 / alpha),
        )
        if alpha != 2 or self.n_experts:
            ranks = np.arange(1.0, size + 1)
            state.z_caps, state.h_caps = ranks ** (-1 / alpha), ranks ** (1 / alpha - 1)
        return state
