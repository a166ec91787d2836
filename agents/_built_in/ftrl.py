"""Follow the regularised leader: exponential weights, and the Tsallis family."""

from typing import Any, TypeVar, Unpack

from bandit_envs._internal import checks as check

from .._algorithms.ftrl import exp3_ix, exp3_s, exponential, hybrid, tsallis_ftrl, tsallis_spm
from .._service.agent import BuiltInAgent
from .._service.constructors import SharedOptions
from .estimates import EstimatingAgent
from .horizon import planned_horizon
from .rates import checked_rate_scale

A = TypeVar("A", bound=exponential.ExponentialWeights)
_MIN_GAMMA = 1e-9  # Below it, w^γ is lost in rounding to 1.
_MAX_EXPONENT = 0.999  # A weight is a power of 1/(1 − α), which magnifies its rounding.
_MIN_HYBRID_GAMMA = 0.05  # Below it, the fitted curve of chances loses digits.


def _checked_rate(rate: float | None, rate_scale: float) -> dict[str, Any]:
    rate_scale = checked_rate_scale(rate_scale)
    if rate is not None:
        rate = check.number("rate", rate, 0, 1e100, exclusive=True)
        if rate_scale != 1:
            raise ValueError(
                "rate_scale multiplies the falling rate, which rate replaces. Give one."
            )
    return {"rate": rate, "rate_scale": rate_scale}


class _WithRate(EstimatingAgent[A]):
    def __init__(
        self, *, rate: float | None = None, rate_scale: float = 1.0, **shared: Unpack[SharedOptions]
    ) -> None:
        super().__init__(**_checked_rate(rate, rate_scale), **shared)


class EXP3(_WithRate[exponential.EXP3]):
    """Exponential weights on arms: safe against any adversary, slow in a kind world.

    With K arms, η = √(ln K / (tK)), and regret is at most 2√(TK ln K). With a `graph`
    it is Exp3-SET, which learns from every arm that it sees, and so can afford a higher η.

    Exp3-SET is from Alon and others (2017). Its η is √(ln K / (K + Σ p/o)), summed over arms and
    rounds, where p is an arm's chance of being played, and o of being seen.

    Args:
        rate: A fixed η, in place of the falling one.
        rate_scale: A factor on the falling η.

    Examples:
        >>> EXP3(n_arms=4, seed=0).probabilities(None).tolist()
        [0.25, 0.25, 0.25, 0.25]
    """


class EXP3IX(EstimatingAgent[exp3_ix.EXP3IX]):
    """EXP3 with steadier estimates, so that its bound holds in nearly every run.

    The estimate of a loss is loss / (P + γ), where γ = η/2 and η = √(ln K / (tK)).

    From Neu (2015).

    Args:
        rate: A fixed η, in place of the falling one.
        rate_scale: A factor on the falling η.
        exploration: A fixed γ, in place of η/2.

    Examples:
        >>> agent = EXP3IX(n_arms=2, rate=1, seed=0)
        >>> agent.update(arm := agent.act(), 0.0)
        >>> print(agent.loss_estimates[arm])
        1.0
    """

    def __init__(
        self,
        *,
        rate: float | None = None,
        rate_scale: float = 1.0,
        exploration: float | None = None,
        **shared: Unpack[SharedOptions],
    ) -> None:
        if exploration is not None:
            exploration = check.number("exploration", exploration, 0, 1e100)
        super().__init__(**_checked_rate(rate, rate_scale), exploration=exploration, **shared)


class EXP3S(BuiltInAgent[exp3_s.EXP3S]):
    """Exponential weights that give up on no arm, to follow a best arm that changes.

    It plays P = (1 − γ)w + γ/K. A reward r multiplies its arm's w by exp(γr / (KP)), every w gains
    eα/K, and w is normalised.

    From Auer, Cesa-Bianchi, Freund and Schapire (2002).

    Args:
        segments: S, the number of stretches with one best arm: one more than the changes.
        horizon: T: the problem's, if there is one.
        exploration: γ, by default min(1, √(K(S ln(KT) + e) / ((e − 1)T))).
        sharing: α, by default 1/T. With 0, this is the original Exp3 of the same paper.

    Examples:
        >>> EXP3S(n_arms=3, segments=5, horizon=10_000)
        EXP3S(n_arms=3, segments=5, horizon=10000)
    """

    def __init__(
        self,
        *,
        segments: int = 2,
        horizon: int | None = None,
        exploration: float | None = None,
        sharing: float | None = None,
        **shared: Unpack[SharedOptions],
    ) -> None:
        segments = check.whole("segments", segments, limit=2**62)
        if exploration is not None:
            exploration = check.number("exploration", exploration, 1e-100, 1)
            if segments != 2:
                raise ValueError("segments only sets the default exploration. Give one of them.")
        super().__init__(
            segments=segments,
            horizon=planned_horizon(horizon, self.name),
            exploration=exploration,
            sharing=None if sharing is None else check.number("sharing", sharing, 0, 1),
            **shared,
        )


class EXP4(_WithRate[exponential.EXP4]):
    """Exponential weights on experts. Without experts, each arm is one, which gives EXP3.

    With K experts and N arms, η = √(ln K / (tN)), and regret is at most 2√(TN ln K).

    Args:
        rate: A fixed η, in place of the falling one.
        rate_scale: A factor on the falling η.

    Examples:
        >>> EXP4(n_arms=2, n_experts=2, seed=0).probabilities([[1, 0], [0.5, 0.5]]).tolist()
        [0.75, 0.25]
    """


class HybridFTRL(EstimatingAgent[hybrid.HybridFTRL]):
    """The standard best-of-both-worlds agent for m arms of K. It solves an equation each round.

    From Zimmert, Luo and Wei (2019). The chances x sum to m, and minimise the estimated loss plus
    √t Σ (−√x + γ(1 − x) ln(1 − x)). Without `picks`, m is 1. The paper's losses lie in [−1, 1],
    so its estimates are twice `loss_estimates`, less t − 1.

    Args:
        gamma: γ, from 0.05 to 1. By default it is 1 if m ≤ K/2, and otherwise
            min(1, 1/√ln(K/(K − m))).
        rate_scale: A factor on the learning rate, 1/√t.

    Examples:
        >>> HybridFTRL(n_arms=4, picks=3, seed=0).probabilities(None).round(6).tolist()
        [0.75, 0.75, 0.75, 0.75]
    """

    def __init__(
        self,
        *,
        gamma: float | None = None,
        rate_scale: float = 1.0,
        **shared: Unpack[SharedOptions],
    ) -> None:
        gamma = None if gamma is None else check.number("gamma", gamma, _MIN_HYBRID_GAMMA, 1)
        super().__init__(gamma=gamma, rate_scale=checked_rate_scale(rate_scale), **shared)


class TsallisFTRL(EstimatingAgent[tsallis_ftrl.TsallisFTRL]):
    """Tsallis-INF: the standard best-of-both-worlds agent. It solves an equation each round.

    From Zimmert and Seldin (2021).

    Args:
        estimator: For arms, `"rv"` (reduced variance, η = 4/√t) or `"iw"` (importance weighted,
            η = 2/√t). It is `"rv"` by default, which needs an exponent of ½. Experts always use
            η = 2/√t and the estimates of EXP4.
        exponent: The entropy's α, from 0 (the log-barrier) to 0.999; ½ with experts. Any other
            than ½ has the rate of the paper's Theorem 3,
            η = √((K^(1 − 2α) − K^−α) (1 − t^−α) / ((1 − α) αt)).
        rate_scale: A factor on η.

    Examples:
        >>> agent = TsallisFTRL(n_arms=2, estimator="iw", seed=0)
        >>> arm = agent.act(None)
        >>> agent.update(arm, 0.0)
        >>> float(agent.loss_estimates[arm])
        2.0
    """

    def __init__(
        self,
        *,
        estimator: str | None = None,
        exponent: float = 0.5,
        rate_scale: float = 1.0,
        **shared: Unpack[SharedOptions],
    ) -> None:
        exponent = check.number("exponent", exponent, 0, _MAX_EXPONENT)
        if estimator is None:
            estimator = "rv" if exponent == 0.5 else "iw"
        if check.choice("estimator", estimator, ("rv", "iw")) == "rv" and exponent != 0.5:
            raise ValueError(f"estimator='rv' needs exponent=0.5, not {exponent:g}. Use 'iw'.")
        rate_scale = checked_rate_scale(rate_scale)
        super().__init__(estimator=estimator, exponent=exponent, rate_scale=rate_scale, **shared)


class TsallisSPM(EstimatingAgent[tsallis_spm.TsallisSPM]):
    """The FTRL agent whose self-tuning rate FTPL-SPM carries over, and so its direct rival.

    From Ito, Tsuchiya and Honda (2024).

    Args:
        gamma: The entropy's exponent, in (0, 1); at least ½ with experts.
        beta1: The first inverse learning rate: by default 4K / (1 − γ) for K arms, and
            8N / (1 − γ) for experts on N arms. There, the published analysis appears to ask for
            the number of experts in place of N, which learns more slowly.
        beta_bar: The fixed weight β̄ of a second entropy, of exponent 1 − γ. By default it is
            32K / ((1 − γ)² β₁) if γ > ½ and otherwise 0. With experts it is always the former,
            with N for K.

    Examples:
        >>> TsallisSPM(n_arms=8, seed=0).beta
        64.0
    """

    def __init__(
        self,
        *,
        gamma: float = 0.5,
        beta1: float | None = None,
        beta_bar: float | None = None,
        **shared: Unpack[SharedOptions],
    ) -> None:
        gamma = check.number("gamma", gamma, 0, 1, exclusive=True)
        check.number("gamma", gamma, _MIN_GAMMA, 1)
        beta_bar = None if beta_bar is None else check.number("beta_bar", beta_bar, 0, 1e100)
        super().__init__(gamma=gamma, beta1=beta1, beta_bar=beta_bar, **shared)

    @property
    def beta(self) -> float:
        """β, the inverse learning rate of the coming round."""
        return self._algorithm.state.beta
