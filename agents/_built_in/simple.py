"""Simple agents, for teaching and as marks to beat."""

from typing import Unpack

from bandit_envs._internal import checks as check

from .._algorithms.simple import epsilon_greedy, explore_then_commit, gradient, uniform
from .._service.agent import BuiltInAgent
from .._service.constructors import SharedOptions
from .horizon import planned_horizon

_LARGEST_INITIAL = 1e60


class EpsilonGreedy(BuiltInAgent[epsilon_greedy.EpsilonGreedy]):
    """Explores at a fixed rate, and otherwise plays the best mean so far, untried arms first.

    Args:
        epsilon: The chance of a uniformly random arm.
        initial: The estimate of an untried arm, which then no longer comes first.
        step: Move an estimate by this share of the way to each reward, in place of taking the mean.
            Without `initial`, an arm's first reward is its first estimate.

    Examples:
        >>> agent = EpsilonGreedy(n_arms=2, epsilon=0.5, seed=0)
        >>> agent.update(0, 1.0)
        >>> agent.update(1, 0.0)
        >>> agent.probabilities(None).tolist()
        [0.75, 0.25]
    """

    def __init__(
        self,
        *,
        epsilon: float = 0.1,
        initial: float | None = None,
        step: float | None = None,
        **shared: Unpack[SharedOptions],
    ) -> None:
        epsilon = check.number("epsilon", epsilon, 0, 1)
        if initial is not None:
            initial = check.number("initial", initial, -_LARGEST_INITIAL, _LARGEST_INITIAL)
        if step is not None:
            step = check.number("step", check.number("step", step, 0, exclusive=True), 0, 1)
        super().__init__(epsilon=epsilon, initial=initial, step=step, **shared)


class ExploreThenCommit(BuiltInAgent[explore_then_commit.ExploreThenCommit]):
    """Tries every arm equally often, and then plays the best mean for good.

    Args:
        pulls: How many rewards of each arm count. By default it is ⌈(T/K)^(2/3)⌉, the order that
            is best when the gaps are unknown.
        horizon: T, for that default: the problem's, if there is one.

    Examples:
        >>> agent = ExploreThenCommit(n_arms=2, pulls=1, seed=0)
        >>> for arm, reward in [(0, 0.2), (1, 0.3), (1, 0.0)]:
        ...     agent.update(arm, reward)
        >>> agent.probabilities(None).tolist()
        [0.0, 1.0]
    """

    def __init__(
        self,
        *,
        pulls: int | None = None,
        horizon: int | None = None,
        **shared: Unpack[SharedOptions],
    ) -> None:
        if pulls is None:
            horizon = planned_horizon(horizon, self.name, "pulls")
        super().__init__(pulls=pulls, horizon=horizon, **shared)


class Gradient(BuiltInAgent[gradient.Gradient]):
    """Keeps a preference for each arm, and climbs the gradient of the expected reward.

    It plays p = softmax(H), and a reward r for arm a adds step · (r − r̄)(1ₐ − p) to H.

    From Sutton and Barto, section 2.8.

    Args:
        step: The size of a step.
        baseline: Whether r̄ is the mean of all rewards, the newest included. It is otherwise 0.

    Examples:
        >>> agent = Gradient(n_arms=2, step=1, baseline=False, seed=0)
        >>> agent.update(arm := agent.act(), 1.0)
        >>> print(agent.probabilities()[arm].round(4))
        0.7311
    """

    def __init__(
        self, *, step: float = 0.1, baseline: bool = True, **shared: Unpack[SharedOptions]
    ) -> None:
        step = check.number("step", step, 0, 1e60, exclusive=True)
        super().__init__(step=step, baseline=check.flag("baseline", baseline), **shared)


class Uniform(BuiltInAgent[uniform.Uniform]):
    """Plays a uniformly random arm: the mark that any learner must beat.

    Examples:
        >>> Uniform(n_arms=4, seed=0).decide(available=[1, 3]).probability
        0.5
    """
