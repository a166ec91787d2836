"""Agents that look for the best arm, whatever that costs in regret."""

from collections.abc import Sequence
from typing import TypeVar, Unpack

from bandit_envs._internal import checks as check

from .._algorithms.best_arm import halving, top_two, track_and_stop
from .._algorithms.posterior.beta_challengers import LEAST_SHAPE
from .._service.agent import BuiltInAgent
from .._service.constructors import SharedOptions
from .horizon import planned_horizon
from .posterior import checked_prior

A = TypeVar("A", top_two.TopTwoThompson, track_and_stop.TrackAndStop, halving.SequentialHalving)


class _RecommendingAgent(BuiltInAgent[A]):
    def recommend(self) -> int:
        """The number of the arm that its rule would name now: of tied arms, the first.

        It changes nothing, and does not say how sure the agent is.
        """
        with self._lock:
            return int(self._player.arms.held[self._algorithm.merits().argmax()])


class TopTwoThompson(_RecommendingAgent[top_two.TopTwoThompson]):
    """Shares its pulls between the leader and its challengers, to find the best arm.

    With chance `beta` it plays the best arm of a posterior draw, and otherwise the best of a draw
    in which another arm is best. It recommends the arm that is likeliest to be the best.

    From Russo (2016). It draws from the rule's chances, to about 10⁻⁷, and never redraws. A round
    takes far longer than one of `thompson`. With two arms and β = ½, it is an even split.

    Args:
        beta: The leader's share of the pulls in the long run. With 1, this is `thompson`.
        prior: The shapes (a, b) of each arm's beta prior, from 0.01 to 10¹⁵.

    Examples:
        >>> agent = TopTwoThompson(n_arms=3, seed=0)
        >>> for _ in range(1000):
        ...     agent.update(arm := agent.act(), float(arm == 2))
        >>> agent.recommend(), round(agent.probabilities().item(2), 6)
        (2, 0.5)
    """

    def __init__(
        self,
        *,
        beta: float = 0.5,
        prior: Sequence[float] = (1.0, 1.0),
        **shared: Unpack[SharedOptions],
    ) -> None:
        beta = check.number("beta", check.number("beta", beta, 0, exclusive=True), 0, 1)
        super().__init__(beta=beta, prior=checked_prior(prior, LEAST_SHAPE), **shared)


class TrackAndStop(_RecommendingAgent[track_and_stop.TrackAndStop]):
    """Tracks the shares of pulls that would find the best arm soonest, were its means right.

    This is the sampling rule alone, so it never stops. It recommends the best mean.

    From Garivier and Kaufmann (2016), with D-tracking. It plays the least pulled arm if that has
    under √t − K/2 pulls, and otherwise the one furthest behind its share. It is random only in
    ties, so a batch goes to one arm, and its log suits no estimate that needs probabilities.

    Examples:
        >>> agent = TrackAndStop(n_arms=3, seed=0)
        >>> for _ in range(100):
        ...     agent.update(arm := agent.act(), [0.2, 0.6, 0.5][arm])
        >>> agent.recommend()
        1
    """


class SequentialHalving(_RecommendingAgent[halving.SequentialHalving]):
    """Drops the worse half of the arms after each phase, to find the best within a budget.

    It then plays its survivor, and recommends it. Until then, it recommends the survivor with the
    best mean over all phases.

    From Karnin, Koren and Somekh (2013). In each of ⌈log₂ K⌉ phases, each of s survivors gets
    ⌊T/(s⌈log₂ K⌉)⌋ pulls, and at least one. A phase waits for late rewards and for survivors that
    are unavailable, so it may end after T. A new arm joins the survivors.

    Args:
        horizon: The budget of rounds: by default, the problem's.

    Examples:
        >>> agent = SequentialHalving(n_arms=4, horizon=16, seed=0)
        >>> for _ in range(16):
        ...     agent.update(arm := agent.act(), [0.2, 0.6, 0.5, 0.1][arm])
        >>> agent.recommend(), agent.probabilities().tolist()
        (1, [0.0, 1.0, 0.0, 0.0])
    """

    def __init__(self, *, horizon: int | None = None, **shared: Unpack[SharedOptions]) -> None:
        super().__init__(horizon=planned_horizon(horizon, self.name), **shared)
