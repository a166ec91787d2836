"""The semi-bandits: the environments for arms, with several arms played in each round."""

import inspect
from typing import TYPE_CHECKING, Any

from .._core.checks import known_options
from .._core.picks import DEFAULT_PICKS
from .arms import (
    AdversarialBandit,
    ConstrainedBandit,
    CorruptedBandit,
    PiecewiseBandit,
    ReplayBandit,
    StochasticBandit,
)
from .base import BanditEnv


class _SemiBandit(BanditEnv):
    """Listed before a bandit's class, it gives that constructor `picks` in place of `graph`."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if _SemiBandit in cls.__bases__:
            cls.__init__ = _with_picks(vars(cls.__bases__[1])["__init__"])  # type: ignore[method-assign]

    if TYPE_CHECKING:

        def __init__(self, *arguments: Any, picks: int = DEFAULT_PICKS, **options: Any): ...


def _with_picks(constructor: Any) -> Any:
    signature = inspect.signature(constructor)
    picks = inspect.Parameter(
        "picks", inspect.Parameter.KEYWORD_ONLY, default=DEFAULT_PICKS, annotation=int
    )
    kept = [each for each in signature.parameters.values() if each.name != "graph"]
    kept.insert(next(i for i, each in enumerate(kept) if each.kind == picks.kind), picks)

    valid = [each.name for each in kept[1:]]

    def __init__(
        self: BanditEnv, *arguments: Any, picks: Any = DEFAULT_PICKS, **options: Any
    ) -> None:
        if options.pop("graph", None) is not None:
            raise ValueError("A semi-bandit takes no graph: it shows just the arms that it plays.")
        known_options(type(self).__name__, options, valid)
        if picks is None:
            raise ValueError("picks must be a number of arms, not None.")
        self._asked_picks = picks
        constructor(self, *arguments, **options)

    vars(__init__)["__signature__"] = signature.replace(parameters=kept)
    return __init__


class StochasticSemiBandit(_SemiBandit, StochasticBandit):
    """`SemiBandit/Stochastic-v0`: play several arms a round, each of which has a fixed mean.

    An action is a score for each arm, and the `picks` highest are played. The reward and the
    regret are sums over them. `info["arms"]` lists them, and `info["rewards"]` what each paid.

    Only the order of the scores counts, so they may lie outside the action space. In the other
    regimes, a set of `picks` arms takes the place of each arm that leads, sleeps or is attacked.

    Args:
        picks: How many arms each round plays (2). Where `gap` makes the means, so many are best.

    The other arguments are those of `StochasticBandit`, without `graph`.

    Examples:
        >>> env = StochasticSemiBandit([0.25, 1.0, 0.5], picks=2, noise="none")
        >>> _ = env.reset(seed=0)
        >>> _, reward, _, _, info = env.step([0.7, 0.9, -0.3])
        >>> reward, info["regret"], info["arms"].tolist(), info["rewards"].tolist()
        (1.25, 0.25, [0, 1], [0.25, 1.0])
    """


class ConstrainedSemiBandit(_SemiBandit, ConstrainedBandit):
    """`SemiBandit/Constrained-v0`: play several arms a round, while the means swing together.

    It takes `picks`, as `StochasticSemiBandit` does, and the arguments of `ConstrainedBandit`.
    """


class AdversarialSemiBandit(_SemiBandit, AdversarialBandit):
    """`SemiBandit/Adversarial-v0`: play several arms a round, against an adversary.

    It takes `picks`, as `StochasticSemiBandit` does, and the arguments of `AdversarialBandit`.
    """


class CorruptedSemiBandit(_SemiBandit, CorruptedBandit):
    """`SemiBandit/Corrupted-v0`: play several arms a round, while an attack changes the means.

    It takes `picks`, as `StochasticSemiBandit` does, and the arguments of `CorruptedBandit`.
    """


class PiecewiseSemiBandit(_SemiBandit, PiecewiseBandit):
    """`SemiBandit/Piecewise-v0`: play several arms a round, while the means jump now and then.

    It takes `picks`, as `StochasticSemiBandit` does, and the arguments of `PiecewiseBandit`.
    """


class ReplaySemiBandit(_SemiBandit, ReplayBandit):
    """`SemiBandit/Replay-v0`: play several of a table's columns in each of its rows.

    It takes `picks`, as `StochasticSemiBandit` does, and the arguments of `ReplayBandit`.
    """
