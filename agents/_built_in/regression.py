"""Agents that learn to predict each arm's reward from features."""

from typing import Any, Unpack

from bandit_envs._internal import checks as check

from .._algorithms.regression import kernel_ucb, lin_thompson, linucb, ridge, squarecb
from .._algorithms.regression.regressors import checked_regressor
from .._algorithms.shared_model import kernel_ucb as shared_kernel_ucb
from .._algorithms.shared_model import lin_thompson as shared_lin_thompson
from .._algorithms.shared_model import optimists
from .._algorithms.shared_model import squarecb as shared_squarecb
from .._service.constructors import SharedOptions
from .predictions import PredictingAgent

_MOST_COMPONENTS = 10**5


def checked_ridge(value: float) -> float:
    return check.number("ridge", value, ridge.LEAST_RIDGE, 1e12)


class KernelUCB(PredictingAgent[kernel_ucb.KernelUCB]):
    """LinUCB on random features, for curved rewards, and for features and rewards of any scale.

    Its regressions see the standardised features, and sines and cosines of them that approximate
    a Gaussian kernel. It measures each feature's location and scale itself, discounting outliers,
    after 1, 2, 4, …, 256 rewards, and each time learns those rounds afresh. The scales are fixed
    from then on, so the first 256 rounds should be typical of the rest. With `picks` it plays the
    highest few bounds, and each arm's reward counts as a round.

    It always learns the rewards' centre and each arm's noise, and raises its ridge where the
    features explain little. Given no range, it takes any finite reward.

    Where arms have features, one model serves them all, and the evidence sets its ridges.

    This combination is our own, and no regret bound is proved for it. It is not the KernelUCB of
    Valko and others (2013), whose rounds grow ever slower.

    Args:
        alpha: How much it explores. An arm's bonus is 5 · alpha standard errors.
        n_components: The number of sines and cosines, which is even. More fit finer detail, but
            time and memory grow with the square of this plus the number of features. With 0
            it is linear.
        restart: Forget everything, the scales included, when rewards keep falling short of both
            their predictions and their mean so far. A change that lowers no reward goes unnoticed.

    Examples:
        >>> agent = KernelUCB(n_arms=2, n_features=1, seed=0)
        >>> for x in [1000.0, 2000.0, 3000.0] * 50:
        ...     arm = agent.act([x])
        ...     agent.update(arm, float(arm == (x == 2000)))
        >>> [agent.act([x]) for x in (1000.0, 2000.0, 3000.0)]
        [0, 1, 0]
    """

    _rule_for_arm_features = shared_kernel_ucb.KernelUCB

    def __init__(
        self,
        *,
        alpha: float = 0.25,
        n_components: int = 256,
        restart: bool = False,
        **shared: Unpack[SharedOptions],
    ) -> None:
        n_components = check.whole("n_components", n_components, low=0, limit=_MOST_COMPONENTS)
        if n_components % 2:
            raise ValueError(f"n_components must be even, not {n_components}.")
        alpha = check.number("alpha", alpha, 0, 1e60)
        restart = check.flag("restart", restart)
        super().__init__(alpha=alpha, n_components=n_components, restart=restart, **shared)


class LinThompson(PredictingAgent[lin_thompson.LinThompson]):
    """Draws a plausible linear model for each arm, and plays the arm that those models favour.

    Each arm has the ridge regression of `LinUCB`, and draws its weights from a normal with mean θ
    and covariance scale² A⁻¹. With `picks` it plays the highest few draws, and no arm's
    deviation counts as less than 10⁻¹⁰ of the widest. Where arms have features, they share one
    model and one draw, as in the paper, and its chances are counted over 512 draws.

    From Agrawal and Goyal (2013).

    Args:
        scale: The paper's v. Its regret bound needs R √(9 d ln(T/δ)), for noise of size R and a
            chance δ of failure. That explores far more than the default, which has no such bound.
            Given a range, the default is 0.25, which with few features may seldom try an unplayed
            arm. Given neither, it learns the rewards' centre, and each arm's noise serves as v.
        ridge: The regression's λ.

    Examples:
        >>> agent = LinThompson(n_arms=2, n_features=1, scale=1, seed=0)
        >>> _ = agent.act([1.0])
        >>> agent.update(0, 1.0)
        >>> agent.probabilities([1.0]).round(4).tolist()
        [0.6585, 0.3415]
    """

    _rule_for_arm_features = shared_lin_thompson.LinThompson

    def __init__(
        self, *, scale: float | None = None, ridge: float = 1.0, **shared: Unpack[SharedOptions]
    ) -> None:
        scale = None if scale is None else check.number("scale", scale, 1e-60, 1e60)
        super().__init__(scale=scale, ridge=checked_ridge(ridge), **shared)


class LinUCB(PredictingAgent[linucb.LinUCB]):
    """Fits a linear model of each arm's reward, and plays the highest upper confidence bound.

    Each arm has a ridge regression with an intercept. Its bound at the features x is
    θᵀx + alpha √(xᵀA⁻¹x), where A = λI + Σ x xᵀ over the rounds in which it was played. The
    features are used as they are, so it learns fastest if they are standardised. With `picks` it
    plays the highest few bounds, and each of those arms learns from its own reward. Where arms
    have features, they share one regression, on the products of theirs and the round's.

    From Li, Chu, Langford and Schapire (2010).

    Args:
        alpha: How much it explores. At 0 it plays the highest prediction. Given a range, it is 1
            by default. Given neither, it learns the rewards' centre, and alpha is twice
            each arm's noise.
        ridge: λ, which also holds back the intercept. The paper has 1.

    Examples:
        >>> agent = LinUCB(n_arms=2, n_features=1, seed=0)
        >>> for x in [-1.0, 1.0] * 50:
        ...     arm = agent.act([x])
        ...     agent.update(arm, float(arm == (x > 0)))
        >>> agent.act([-1.0]), agent.act([1.0])
        (0, 1)
    """

    _rule_for_arm_features = optimists.LinUCB

    def __init__(
        self, *, alpha: float | None = None, ridge: float = 1.0, **shared: Unpack[SharedOptions]
    ) -> None:
        alpha = None if alpha is None else check.number("alpha", alpha, 0, 1e60)
        super().__init__(alpha=alpha, ridge=checked_ridge(ridge), **shared)


class SquareCB(PredictingAgent[squarecb.SquareCB]):
    """Plays the arm with the best prediction, and each other arm less the further it is behind.

    Of K arms, one whose predicted reward is a gap behind the best has chance 1/(mu + gamma · gap).
    Every arm keeps some chance, so its logs suit the evaluation of other policies. Where arms have
    features, they share one regression.

    From Foster and Rakhlin (2020).

    Args:
        gamma: How greedy it is. The paper's bound needs a constant, set from the horizon and the
            regression's own regret. By default it grows as 10√(Kt) in round t, which is our choice.
            Given no range, gamma or regressor, it learns the rewards' centre, and measures gaps in
            units of twice their deviation.
        regressor: A scikit-learn regressor with `partial_fit`, in place of the ridge regression of
            `LinUCB`. Each arm gets an unfitted clone, seeded by the agent unless it has a
            `random_state`. The agent then runs on the step loop, and can be pickled but not saved.
        mu: At least K. By default it is the number of available arms, as in the paper's bound.
        ridge: The λ of the ridge regression.

    Examples:
        >>> agent = SquareCB(n_arms=2, gamma=16, seed=0)
        >>> agent.update(0, 1.0)
        >>> agent.predicted_rewards().tolist(), agent.probabilities().tolist()
        ([0.5, 0.0], [0.9, 0.1])
    """

    _rule_for_arm_features = shared_squarecb.SquareCB

    def __init__(
        self,
        *,
        gamma: float | None = None,
        regressor: Any = None,
        mu: float | None = None,
        ridge: float = 1.0,
        **shared: Unpack[SharedOptions],
    ) -> None:
        gamma = None if gamma is None else check.number("gamma", gamma, 1e-60, 1e60)
        regressor = None if regressor is None else checked_regressor(regressor)
        mu, ridge = None if mu is None else check.number("mu", mu, 1, 1e60), checked_ridge(ridge)
        if regressor is not None and ridge != 1:
            raise ValueError(
                "ridge tunes the ridge regression, which regressor replaces. Give one."
            )
        super().__init__(gamma=gamma, regressor=regressor, mu=mu, ridge=ridge, **shared)
