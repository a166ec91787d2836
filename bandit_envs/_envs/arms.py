"""The environments for arms."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arm_features import in_row_order
from .._core.checks import checks_options
from .._core.graph import in_order_of
from .._core.sharing import read_once
from .._world import plans
from .._world.noise import DEFAULT_DF, DEFAULT_SIGMA, DEFAULT_TAIL_INDEX, keeps_unit_range
from .._world.plans import DEFAULT_GAP, DEFAULT_HORIZON
from .._world.user_rules import View
from .base import BanditEnv, checked_attack

Means = ArrayLike | Callable[[np.random.Generator], ArrayLike]
GraphLike = str | ArrayLike | None


def _size(n_arms: Any, arm_features: Any, means: Any = None, default: int | None = None) -> Any:
    """The rows of `arm_features` give the number of arms, if nothing else does."""
    if n_arms is not None:
        return n_arms
    is_open = means is None or (isinstance(means, str) and means == "uniform")
    if arm_features is None or not is_open:
        return default
    from .._tables import read_arm_features

    return len(read_arm_features(arm_features)[0])


class StochasticBandit(BanditEnv):
    """`Bandit/Stochastic-v0`: each arm has a fixed mean.

    The dependent priors are those of Wang et al. (2016): p and 1 − p, where p is uniform, or is
    0.1, 0.25 or 0.4 in either order. Pareto noise is X − α/(α − 1), where P(X > x) = x^−α. A
    `sigma` stays with its arm when the means move. A graph may be a SciPy sparse matrix, or a frame
    that is labelled with the arms, and `shuffle` does not move it.

    Args:
        means: Each arm's mean, or a callable `rng -> means` that is drawn again at each reset,
            or a prior to draw from: `"uniform"`, or for two arms whose means sum to 1,
            `"dependent-uniform"`, `"dependent-easy"`, `"dependent-medium"` or `"dependent-hard"`.
        n_arms: The number of arms, without `means` or with `"uniform"` (8).
        gap: Without `means`, one arm has (1 + gap)/2 and the others (1 − gap)/2 (0.125).
        horizon: The number of rounds in an episode.
        noise: `"bernoulli"`, `"beta"` or `"none"`, which pay in [0, 1], or `"gaussian"`,
            `"student"` or `"pareto"`, with which means may be any finite numbers.
        sigma: The scale of those last three noises: one number, or one for each arm.
        df: The degrees of freedom of Student noise, above 1.
        tail_index: The shape of Pareto noise, above 1. Only moments of a lower order are finite.
        instance_seed: Places the best arm, without `means`.
        arm_features: What agents are told of each arm: a K × d array or frame. A frame that has
            more than numbers is encoded, as a table's features are.
        graph: Side observations: `"full"`, `"ring"`, or a K × K array whose row a marks the arms
            that a pull of a shows. `info` then holds those `arms` and their `rewards`.
        shuffle: Permute the arms at each reset.
        render_mode: `"ansi"`, `"rgb_array"` or `None`.

    Examples:
        >>> env = StochasticBandit(means=[0.9, 0.5], noise="none")
        >>> _ = env.reset(seed=0)
        >>> _, reward, _, _, info = env.step(1)
        >>> reward, info["regret"]
        (0.5, 0.4)
    """

    @checks_options
    def __init__(
        self,
        means: Means | None = None,
        *,
        n_arms: int | None = None,
        gap: float | None = None,
        horizon: int = DEFAULT_HORIZON,
        noise: str = "bernoulli",
        sigma: ArrayLike = DEFAULT_SIGMA,
        df: float = DEFAULT_DF,
        tail_index: float = DEFAULT_TAIL_INDEX,
        instance_seed: int = 0,
        arm_features: Any = None,
        graph: GraphLike = None,
        shuffle: bool = False,
        render_mode: str | None = None,
    ) -> None:
        plan = plans.stochastic_plan(
            "n_arms",
            _size(n_arms, arm_features, means),
            means,
            gap,
            horizon,
            instance_seed,
            "means",
            keeps_unit_range(noise),
            self._asked_picks,
        )
        super().__init__(
            plan,
            noise=noise,
            sigma=sigma,
            df=df,
            tail_index=tail_index,
            arm_features=arm_features,
            graph=graph,
            shuffle=shuffle,
            render_mode=render_mode,
        )


class ConstrainedBandit(BanditEnv):
    """`Bandit/Constrained-v0`: the means swing in growing phases while the gaps stay fixed.

    Args:
        n_arms: The number of arms (8).
        gap: One number, or one for each arm with 0 for the best.

    The other arguments are those of `StochasticBandit`.

    Examples:
        >>> env = ConstrainedBandit(gap=[0, 0.25], noise="none")
        >>> _ = env.reset(seed=0)
        >>> [env.step(1)[1] for _ in range(4)]
        [0.75, 0.0, 0.0, 0.75]
    """

    @checks_options
    def __init__(
        self,
        *,
        n_arms: int | None = None,
        gap: ArrayLike = DEFAULT_GAP,
        horizon: int = DEFAULT_HORIZON,
        noise: str = "bernoulli",
        sigma: ArrayLike = DEFAULT_SIGMA,
        df: float = DEFAULT_DF,
        tail_index: float = DEFAULT_TAIL_INDEX,
        instance_seed: int = 0,
        arm_features: Any = None,
        graph: GraphLike = None,
        shuffle: bool = False,
        render_mode: str | None = None,
    ) -> None:
        plan = plans.constrained_plan(
            "n_arms", _size(n_arms, arm_features), gap, horizon, instance_seed, self._asked_picks
        )
        super().__init__(
            plan,
            noise=noise,
            sigma=sigma,
            df=df,
            tail_index=tail_index,
            arm_features=arm_features,
            graph=graph,
            shuffle=shuffle,
            render_mode=render_mode,
        )


class AdversarialBandit(BanditEnv):
    """`Bandit/Adversarial-v0`: an adversary sets each round's means.

    Args:
        n_arms: The number of arms (8).
        gap: The distance between a built-in adversary's high and low means.
        adversary: A built-in adversary's name, or a callable `view -> means`.

    The other arguments are those of `StochasticBandit`.

    Examples:
        >>> def pay_the_neglected(view):
        ...     return view.pulls == view.pulls.min()
        >>> env = AdversarialBandit(n_arms=2, adversary=pay_the_neglected)
        >>> _ = env.reset(seed=0)
        >>> [env.step(0)[1] for _ in range(3)]
        [1.0, 0.0, 0.0]
    """

    @checks_options
    def __init__(
        self,
        *,
        n_arms: int | None = None,
        gap: float = DEFAULT_GAP,
        adversary: str | Callable[[View], ArrayLike] = "switching",
        horizon: int = DEFAULT_HORIZON,
        noise: str = "bernoulli",
        sigma: ArrayLike = DEFAULT_SIGMA,
        df: float = DEFAULT_DF,
        tail_index: float = DEFAULT_TAIL_INDEX,
        instance_seed: int = 0,
        arm_features: Any = None,
        graph: GraphLike = None,
        shuffle: bool = False,
        render_mode: str | None = None,
    ) -> None:
        plan = plans.adversarial_plan(
            "n_arms",
            _size(n_arms, arm_features),
            gap,
            adversary,
            horizon,
            instance_seed,
            self._asked_picks,
        )
        super().__init__(
            plan,
            noise=noise,
            sigma=sigma,
            df=df,
            tail_index=tail_index,
            arm_features=arm_features,
            graph=graph,
            shuffle=shuffle,
            render_mode=render_mode,
        )


class CorruptedBandit(BanditEnv):
    """`Bandit/Corrupted-v0`: a stochastic bandit whose means an attack changes, on a budget.

    Args:
        budget: The total that the attack may spend. A round costs its largest change to a mean.
        attack: `"flip"`, `"targeted"`, or a callable `(view, means) -> means`.

    The other arguments are those of `StochasticBandit`.

    Examples:
        >>> env = CorruptedBandit(means=[1, 0], budget=1.5, noise="none")
        >>> _ = env.reset(seed=0)
        >>> [env.step(0)[1] for _ in range(3)]
        [0.0, 0.5, 1.0]
    """

    @checks_options
    def __init__(
        self,
        means: Means | None = None,
        *,
        n_arms: int | None = None,
        gap: float | None = None,
        budget: float = 100,
        attack: str | Callable[[View, Any], ArrayLike] = "flip",
        horizon: int = DEFAULT_HORIZON,
        noise: str = "bernoulli",
        sigma: ArrayLike = DEFAULT_SIGMA,
        df: float = DEFAULT_DF,
        tail_index: float = DEFAULT_TAIL_INDEX,
        instance_seed: int = 0,
        arm_features: Any = None,
        graph: GraphLike = None,
        shuffle: bool = False,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(
            plans.stochastic_plan(
                "n_arms",
                _size(n_arms, arm_features, means),
                means,
                gap,
                horizon,
                instance_seed,
                "means",
                keeps_unit_range(noise),
                self._asked_picks,
            ),
            noise=noise,
            sigma=sigma,
            df=df,
            tail_index=tail_index,
            attack=checked_attack(attack),
            budget=budget,
            arm_features=arm_features,
            graph=graph,
            shuffle=shuffle,
            render_mode=render_mode,
        )


class TestbedBandit(BanditEnv):
    """`Bandit/Testbed-v0`: Sutton and Barto's testbed. Each reset draws standard normal means.

    Args:
        n_arms: The number of arms (10).
        offset: A number added to every mean.
        drift: The standard deviation of the normal step that each mean takes after each round.
        noise: `"gaussian"`, `"student"`, `"pareto"` or `"none"`.

    The other arguments are those of `StochasticBandit`.

    Examples:
        >>> env = TestbedBandit(offset=100)
        >>> _ = env.reset(seed=0)
        >>> 90 < env.step(0)[1] < 110
        True
    """

    __test__ = False  # Or pytest would take it, by its name, for a class of tests.

    @checks_options
    def __init__(
        self,
        *,
        n_arms: int | None = None,
        horizon: int = 1000,
        offset: float = 0,
        drift: float = 0,
        noise: str = "gaussian",
        sigma: ArrayLike = DEFAULT_SIGMA,
        df: float = DEFAULT_DF,
        tail_index: float = DEFAULT_TAIL_INDEX,
        arm_features: Any = None,
        graph: GraphLike = None,
        shuffle: bool = False,
        render_mode: str | None = None,
    ) -> None:
        if keeps_unit_range(noise) and noise != "none":
            raise ValueError(
                f"noise={noise!r} needs means in [0, 1], but the testbed's are normal. "
                "Use 'gaussian', 'student', 'pareto' or 'none'."
            )
        plan = plans.testbed_plan(_size(n_arms, arm_features, default=10), horizon, offset, drift)
        super().__init__(
            plan,
            noise=noise,
            sigma=sigma,
            df=df,
            tail_index=tail_index,
            arm_features=arm_features,
            graph=graph,
            shuffle=shuffle,
            render_mode=render_mode,
        )


class PiecewiseBandit(BanditEnv):
    """`Bandit/Piecewise-v0`: the means stand still within each segment, and jump between them.

    Args:
        means: A row of the arms' means for each segment. There may be a row for every round.
        change_points: The number of rounds played before each change. By default the segments
            are equal, whatever the horizon.
        n_arms: The number of arms, without `means` (8).
        gap: Without `means`, the arms take turns to lead by this much (0.4), in five segments
            or in those of `change_points`.
        instance_seed: Orders those turns.

    The other arguments are those of `StochasticBandit`.

    Examples:
        >>> env = PiecewiseBandit([[1, 0], [0, 1]], change_points=[2], noise="none")
        >>> _ = env.reset(seed=0)
        >>> [env.step(0)[4]["dynamic_regret"] for _ in range(4)]
        [0.0, 0.0, 1.0, 2.0]
    """

    @checks_options
    def __init__(
        self,
        means: ArrayLike | None = None,
        *,
        change_points: ArrayLike | None = None,
        n_arms: int | None = None,
        gap: float | None = None,
        horizon: int = DEFAULT_HORIZON,
        noise: str = "bernoulli",
        sigma: ArrayLike = DEFAULT_SIGMA,
        df: float = DEFAULT_DF,
        tail_index: float = DEFAULT_TAIL_INDEX,
        instance_seed: int = 0,
        arm_features: Any = None,
        graph: GraphLike = None,
        shuffle: bool = False,
        render_mode: str | None = None,
    ) -> None:
        plan = plans.piecewise_plan(
            "n_arms",
            _size(n_arms, arm_features, means),
            means,
            change_points,
            gap,
            horizon,
            instance_seed,
            "means",
            keeps_unit_range(noise),
            self._asked_picks,
        )
        super().__init__(
            plan,
            noise=noise,
            sigma=sigma,
            df=df,
            tail_index=tail_index,
            arm_features=arm_features,
            graph=graph,
            shuffle=shuffle,
            render_mode=render_mode,
        )


class ReplayBandit(BanditEnv):
    """`Bandit/Replay-v0`: pays a table's values as they are, one row a round.

    Args:
        rewards: A T × K array, a data frame, or the path of a CSV, TSV, `.xlsx`, Parquet or
            `.npy` file.
        columns: The columns that are arms, by name or position. By default they are found.
        order: `"given"`, `"shuffle"` (each row once) or `"resample"` (with replacement).
        horizon: The number of rounds; by default, the number of rows.
        header: Whether the first row holds names. By default this is detected.
        missing: `"drop"` leaves out rows with an empty cell, which are otherwise an error.
        losses: The table holds losses, not rewards.
        scale: The `(low, high)` range of the values, if it is not [0, 1].
        sheet: The sheet of an `.xlsx` file.
        decimal: A text file's decimal mark.
        encoding: A text file's encoding.
        arm_features: As for `StochasticBandit`. A frame may be indexed by the arms' names.
        graph: Side observations, as for `StochasticBandit`.
        shuffle: Permute the arms at each reset.
        render_mode: `"ansi"`, `"rgb_array"` or `None`.

    Examples:
        >>> env = ReplayBandit([[0.9, 0.1], [0.2, 0.8]])
        >>> _ = env.reset(seed=0)
        >>> [env.step(0)[1] for _ in range(2)]
        [0.9, 0.2]
    """

    @checks_options
    def __init__(
        self,
        rewards: Any = None,
        *,
        columns: Sequence[str | int] | None = None,
        order: str = "given",
        horizon: int | None = None,
        header: bool | None = None,
        missing: str = "error",
        losses: bool = False,
        scale: tuple[float, float] | None = None,
        sheet: str | int | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        arm_features: Any = None,
        graph: GraphLike = None,
        shuffle: bool = False,
        render_mode: str | None = None,
    ) -> None:
        from .._tables import read_table

        if rewards is None:
            raise ValueError("A replay needs rewards: an array, a data frame or a file's path.")
        table = read_once(
            read_table,
            rewards,
            columns=columns,
            header=header,
            missing=missing,
            losses=losses,
            scale=scale,
            sheet=sheet,
            decimal=decimal,
            encoding=encoding,
        )
        plan = plans.replay_plan(len(table.names), table.values, None, order, horizon)
        graph = in_order_of(table.names, graph)
        super().__init__(
            plan,
            noise="none",
            arm_features=in_row_order(table.names, arm_features),
            graph=graph,
            shuffle=shuffle,
            render_mode=render_mode,
        )
        self.arm_names = None if shuffle else table.names
        self.notes = table.notes + (self.notes if arm_features is not None else ())
