"""Native vector environments: one compiled call steps them all."""

import copy
from collections.abc import Sequence
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from .._core import checks as check
from .._core.limits import require_memory
from .._jit import Ints, Kernel, Matrix, SingleMatrix, Struct, call, kernel
from .._jit.structs import struct_at
from .._world.rounds import World, close_accounts, play
from .base import BanditEnv, ResetNeededError
from .registration import ENV_IDS

MAX_ENVS = 10**6
_BAD_ACTION, _PLAIN, _EPISODE_EDGE = 0, 1, 2
_world_at = struct_at(World)


class _Batch(Struct):
    play: Kernel[float]
    worlds: Ints  # Their addresses.
    n_arms: int
    actions: Ints
    outcomes: Matrix  # Rows of reward, regret, gap regret and corruption.
    observations: SingleMatrix


@kernel
def _step(batch: _Batch) -> int:
    """Step each world whose episode is not over. Says whether any episode is over, or was."""
    worlds, actions, outcomes = batch.worlds, batch.actions, batch.outcomes
    for i in range(len(worlds)):
        world = _world_at(worlds[i])
        if not 0 <= actions[i] < batch.n_arms and world.played < world.board.horizon:
            return _BAD_ACTION
    status = _PLAIN
    for i in range(len(worlds)):
        world = _world_at(worlds[i])
        if world.played < world.board.horizon:
            outcomes[0, i] = call(batch.play, world, actions[i])
            close_accounts(world)
            for account in range(len(world.accounts)):
                outcomes[1 + account, i] = world.accounts[account]
            observed = world.board.observed
            for shown in range(len(observed)):
                expert = world.expert_order[shown] if len(world.expert_order) else shown
                for arm in range(batch.n_arms):
                    batch.observations[i, shown * batch.n_arms + arm] = observed[expert, arm]
        if world.played == world.board.horizon:
            status = _EPISODE_EDGE
    return status


class _NativeVectorEnv(VectorEnv[Any, Any, Any]):
    """Equal step for step to `SyncVectorEnv`, with its next-step autoreset."""

    def __init__(self, envs: Sequence[BanditEnv]) -> None:
        first, count = envs[0], len(envs)
        self._envs, self.num_envs = list(envs), count
        self.metadata = {**first.metadata, "autoreset_mode": AutoresetMode.NEXT_STEP}
        self.render_mode = first.render_mode
        self.single_action_space = first.action_space
        self.single_observation_space = first.observation_space
        self.action_space = batch_space(first.action_space, count)
        self.observation_space = batch_space(first.observation_space, count)
        self._batch = _Batch(
            play=play,
            worlds=np.zeros(count, np.int64),
            n_arms=first.n_arms,
            actions=np.zeros(count, np.int64),
            outcomes=np.zeros((4, count)),
            observations=np.zeros(self.observation_space.shape or (), np.float32),
        )
        self._over = np.zeros(count, np.bool_)  # These reset in the next step.
        self._all = np.ones(count, np.bool_)
        self._is_ready = False

    @property
    def np_random(self) -> Any:
        return self.get_attr("np_random")

    @np_random.setter
    def np_random(self, value: Any) -> None:
        self.set_attr("np_random", value)

    @property
    def np_random_seed(self) -> Any:
        return self.get_attr("np_random_seed")

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Any = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        """Environment i gets `seed + i`, or `seed[i]`. `options["reset_mask"]` picks some."""
        count = self.num_envs
        seeds: Sequence[int | None]
        if seed is None or isinstance(seed, int | np.integer):
            seeds = [None if seed is None else int(seed) + i for i in range(count)]
        elif len(seeds := seed) != count:
            raise ValueError(f"seed must list {count} seeds, one for each, not {len(seeds)}.")
        chosen = np.array((options or {}).get("reset_mask", self._all))
        if chosen.shape != (count,) or chosen.dtype != np.bool_:
            raise ValueError(f"options['reset_mask'] must be an array of {count} booleans.")
        self._restart(chosen, seeds)
        info = {}
        for key in ("regret", "gap_regret", "corruption"):
            info[key], info[f"_{key}"] = np.zeros(count), chosen.copy()
        return self._batch.observations.copy(), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """The step after an episode's last ignores its action, resets, and pays 0."""
        batch, every = self._batch, self._all
        if not self._is_ready:
            raise ResetNeededError("Call reset() on every environment before step().")
        given = np.asarray(actions)
        if given.shape != every.shape or given.dtype.kind not in "iub":
            raise ValueError(
                f"actions must be {self.num_envs} integers, one for each environment, not "
                f"{check.shown(actions)}."
            )
        batch.actions[:] = given
        status = _step.raw(batch.address)
        if status == _BAD_ACTION:
            for i in np.flatnonzero(~self._over):
                check.arm_number(f"The action of environment {i}", given[i], batch.n_arms)
        if status == _EPISODE_EDGE:
            self._restart(self._over.copy(), [None] * self.num_envs)
            worlds = [env._episode() for env in self._envs]
            self._over[:] = [world.played == world.board.horizon for world in worlds]
        outcomes = batch.outcomes.copy()
        info = {
            "regret": outcomes[1],
            "_regret": every.copy(),
            "gap_regret": outcomes[2],
            "_gap_regret": every.copy(),
            "corruption": outcomes[3],
            "_corruption": every.copy(),
        }
        terminated = np.zeros(self.num_envs, np.bool_)
        return batch.observations.copy(), outcomes[0], terminated, self._over.copy(), info

    def render(self) -> Any:
        return self.call("render")

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """Each environment's attribute, called if it is a method."""
        if name in ("step", "reset"):
            raise ValueError(f"Call {name}() on the vector environment itself.")
        found = [getattr(env, name) for env in self._envs]
        return tuple(each(*arguments, **keywords) if callable(each) else each for each in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        listed = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(listed) != self.num_envs:
            raise ValueError(f"values must list {self.num_envs} values, not {len(listed)}.")
        for env, value in zip(self._envs, listed, strict=True):
            setattr(env, name, value)

    def _restart(self, chosen: NDArray[np.bool_], seeds: Sequence[int | None]) -> None:
        batch = self._batch
        for i in np.flatnonzero(chosen).tolist():
            batch.observations[i], _ = self._envs[i].reset(seed=seeds[i])
            batch.worlds[i] = self._envs[i]._episode().address
            batch.outcomes[:, i] = 0.0
            self._over[i] = False
        self._is_ready = bool(batch.worlds.all())

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes)
        for i in np.flatnonzero(self._batch.worlds):  # The copies live at new addresses.
            self._batch.worlds[i] = self._envs[i]._episode().address


def make_vec(id: str, n: int, **kwargs: Any) -> VectorEnv[Any, Any, Any]:
    """`n` copies of one of our environments, stepped by one compiled call.

    Under the same seeds it equals Gymnasium's `SyncVectorEnv`, step for step. With your own
    adversary or attack it is one, since that code runs in Python. For wrappers on each copy, use
    `gym.make_vec`.

    Examples:
        >>> envs = make_vec("Bandit/Stochastic-v0", 2, means=[0.9, 0.5])
        >>> _ = envs.reset(seed=0)
        >>> envs.step([0, 1])[4]["regret"].tolist()
        [0.0, 0.4]
    """
    env_id = check.choice("environment", str(id).removeprefix("bandit_envs:"), ENV_IDS)
    count = check.whole("n", n, limit=MAX_ENVS)
    first = gym.make(env_id, **kwargs)
    if not isinstance(first, BanditEnv) or first._calls_python:
        return SyncVectorEnv([partial(gym.make, env_id, **kwargs)] * count)
    entries = first.n_arms * (first.n_experts or 1)
    require_memory(count * (10_000 + 80 * entries), f"{count:,} environments")
    # Until its first reset, an environment holds nothing that changes, so copies share a table.
    vector = _NativeVectorEnv([copy.copy(first) for _ in range(count)])
    vector.spec = first.spec
    return vector
