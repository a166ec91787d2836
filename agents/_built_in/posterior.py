"""Bayesian agents: Thompson sampling, and the Bayes-optimal plan."""

import math
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np

from bandit_envs._internal import checks as check

from .._algorithms.posterior import bayes_optimal, discounted_thompson, gaussian_thompson, thompson
from .._service.agent import BuiltInAgent
from .._service.constructors import SharedOptions
from .horizon import planned_horizon

_LARGEST_SHAPE = 1e15
_LEAST_FADING_SHAPE = 1e-9  # Counts that have faded to nothing beside this are dropped.


def checked_prior(prior: Any, least: float = 0) -> tuple[float, ...]:
    shapes = prior.tolist() if isinstance(prior, np.ndarray) else prior
    if not isinstance(shapes, tuple | list) or len(shapes) != 2:
        raise ValueError(f"prior must be a pair (a, b), such as (1, 9), not {check.shown(prior)}.")
    name = "Each shape of prior"
    positive = [check.number(name, shape, 0, exclusive=True) for shape in shapes]
    return tuple(check.number(name, shape, least, _LARGEST_SHAPE) for shape in positive)


class BayesOptimal(BuiltInAgent[bayes_optimal.BayesOptimal]):
    """The most reward that can be expected of Bernoulli arms with uniform means: tiny problems.

    It plans every round by dynamic programming, and refuses a problem whose states times arms
    exceed five million. Each reward that it learns from, late or through `fit`, uses up a round of
    the plan. Past the horizon it plays the best posterior mean. A fractional reward counts as a
    success with that probability. It takes the best of the available arms, but plans as if all
    will be there in later rounds. Adding an arm makes a new plan, if that is small enough.

    From Bellman (1956). It reaches 103 rounds with 2 arms, and 23 with 5.

    Args:
        horizon: The number of rounds to plan for: by default, the problem's.

    Examples:
        >>> round(BayesOptimal(n_arms=2, horizon=10).expected_reward, 6)
        6.021786
    """

    def __init__(self, *, horizon: int | None = None, **shared: Unpack[SharedOptions]) -> None:
        super().__init__(horizon=planned_horizon(horizon, self.name), **shared)

    @property
    def expected_reward(self) -> float:
        """The expected number of successes over the whole horizon, before any round is played."""
        return float(self._algorithm.state.values[0])


class DiscountedThompson(BuiltInAgent[discounted_thompson.DiscountedThompson]):
    """Thompson sampling that slowly forgets, to follow a best arm that changes.

    From Raj and Kalyani (2017).

    Args:
        discount: Every arm's counts are multiplied by this before each update. By default it is
            1 − 1/(4√T).
        horizon: T, for that default: the problem's, if there is one.
        prior: The shapes (a, b) of every arm's beta prior, from 10⁻⁹ to 10¹⁵. They never fade.

    Examples:
        >>> DiscountedThompson(n_arms=2, horizon=400)
        DiscountedThompson(n_arms=2, discount=0.9875, prior=(1.0, 1.0))
    """

    def __init__(
        self,
        *,
        discount: float | None = None,
        horizon: int | None = None,
        prior: Sequence[float] = (1.0, 1.0),
        **shared: Unpack[SharedOptions],
    ) -> None:
        if discount is None:
            discount = 1 - 1 / (4 * math.sqrt(planned_horizon(horizon, self.name, "discount")))
        discount = check.number("discount", discount, 0, 1)
        prior = checked_prior(prior, _LEAST_FADING_SHAPE)
        super().__init__(discount=discount, prior=prior, **shared)


class GaussianThompson(BuiltInAgent[gaussian_thompson.GaussianThompson]):
    """Thompson sampling with normal posteriors, for rewards of any size.

    An arm with n pulls and mean reward μ draws from a normal with mean nμ/(n + 1) and variance
    sigma²/(n + 1). Given neither a range nor `sigma`, it takes any finite reward, and learns the
    prior's centre and each arm's noise. That form is our own, and no bound is proved for it.
    With `picks` it plays the highest few draws, and with a `graph` it counts all that it sees.

    From Agrawal and Goyal (2013).

    Args:
        sigma: The standard deviation of the prior, and that assumed of the noise. Given a range,
            it is 1 by default.

    Examples:
        >>> agent = GaussianThompson(n_arms=2, sigma=1, seed=0)
        >>> agent.update(0, 1.0)
        >>> agent.probabilities(None).round(4).tolist()
        [0.6585, 0.3415]
    """

    def __init__(self, *, sigma: float | None = None, **shared: Unpack[SharedOptions]) -> None:
        sigma = None if sigma is None else check.number("sigma", sigma, 1e-60, 1e60)
        super().__init__(sigma=sigma, **shared)


class Thompson(BuiltInAgent[thompson.Thompson]):
    """Plays each arm with its posterior chance of being best: superb on fixed odds alone.

    A fractional reward counts as a success with that probability. With `picks` it plays the
    highest few draws, and with a `graph` it counts every reward that it sees.

    Args:
        prior: The shapes (a, b) of every arm's beta prior. Each is positive and at most 10¹⁵.

    Examples:
        >>> agent = Thompson(n_arms=2, seed=0)
        >>> agent.update(0, 1.0)
        >>> agent.probabilities(None).round(4).tolist()
        [0.6667, 0.3333]
    """

    def __init__(
        self, *, prior: Sequence[float] = (1.0, 1.0), **shared: Unpack[SharedOptions]
    ) -> None:
        super().__init__(prior=checked_prior(prior), **shared)
