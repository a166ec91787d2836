"""Native vector environments: one compiled call steps them all."""

import copy
from collections.abc import Sequence
from typing import Any, Self

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from .._core import checks as check
from .._core.accounts import ACCOUNT_NAMES
from .._core.info import FEEDBACK_KEYS
from .._core.limits import require_memory
from .._core.picks import checked_scores
from .._core.round import Choice, Feedback
from .._world.batch import (
    OUT_OF_DATE,
    PLAYED,
    REFUSED,
    Batch,
    Worlds,
    restart_due,
    show_start,
    step_all,
)
from .._world.episode import Episode
from .._world.histories import Histories
from .base import BanditEnv, ResetNeededError, own_space
from .observed import checked_observe, observed, observed_space
from .registration import ENV_IDS

MAX_ENVS = 10**6
# Each account's row of the outcomes, its key, and the key of Gymnasium's mask for it.
_INFO_ROWS = tuple((row, name, f"_{name}") for row, name in enumerate(ACCOUNT_NAMES, 1))
_SAME_STEP = AutoresetMode.SAME_STEP
_SPACES = ("action_space", "observation_space", "single_action_space", "single_observation_space")


class _NativeVectorEnv(VectorEnv[Any, Any, Any]):
    """Equal step for step to a `SyncVectorEnv` of environments under our wrappers."""

    def __init__(
        self,
        first: BanditEnv,
        count: int,
        observe: str | None,
        terminate: bool,
        mode: AutoresetMode,
    ) -> None:
        self._setting = setting = first._setting
        entries = max(first.n_arms, setting.context_size)
        size = 10_000 + (first._blueprint.bytes_an_arm + (60 if observe else 0)) * entries
        require_memory(count * size, f"{count:,} environments")
        self._envs = tuple(copy.copy(first) for _ in range(count))  # They share any table.
        self.num_envs, self.autoreset_mode = count, mode
        self.metadata = {**first.metadata, "autoreset_mode": mode}
        self.render_mode = first.render_mode
        self.single_action_space = self._envs[0].action_space
        space = observed_space(first, observe) if observe else self._envs[0].observation_space
        self.single_observation_space = space
        self.action_space = batch_space(first.action_space, count)
        self.observation_space = batch_space(space, count)
        places = count * setting.most_seen
        self._batch = Batch(
            actions=np.zeros(count, np.int64),
            outcomes=np.zeros((1 + len(ACCOUNT_NAMES), count)),
            observations=np.zeros((count, gym.spaces.flatdim(space)), np.float32),
            own_size=first._blueprint.observation_size,
            flags=np.zeros((2 + len(ACCOUNT_NAMES), count), np.bool_),
            truncates=not terminate,
            terminates=bool(terminate or observe),
            skips_finished=mode is AutoresetMode.NEXT_STEP,
            was_over=np.zeros(count, np.bool_),
            has_ended=np.zeros(count, np.bool_),
            totals=np.zeros(count),
            lengths=np.zeros(count, np.int64),
            due=np.zeros(count, np.bool_),
            feedback=Feedback.of(np.full(places, -1), np.zeros(places)),
            lent_choice=Choice.blank(setting),
            lent_feedback=Feedback.blank(setting),
        )
        if observe:
            self._batch.has_histories = True
            self._batch.histories = Histories(observe, setting, count)
        self._batch.flags[1:-1] = True
        if self._setting.picks:
            self._batch.scores = np.zeros((count, first.n_arms))
        self._lists_feedback = bool(self._setting.most_seen)
        self._worlds = Worlds(self._batch)  # The kernel says when it is out of date.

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
        count = len(self._envs)
        seeds: Sequence[int | None]
        if seed is None or isinstance(seed, int | np.integer):
            seeds = [None if seed is None else int(seed) + i for i in range(count)]
        elif len(seeds := seed) != count:
            raise ValueError(f"seed must list {count} seeds, one for each, not {len(seeds)}.")
        options = dict(options or {})
        chosen = np.array(options.pop("reset_mask", np.ones(count, np.bool_)))
        if chosen.shape != (count,) or chosen.dtype != np.bool_:
            raise ValueError(f"options['reset_mask'] must be an array of {count} booleans.")
        for i in np.flatnonzero(chosen).tolist():
            self._reset_one(i, seed=seeds[i], options=options)
        info = {}
        for _, name, mask_name in _INFO_ROWS:
            info[name], info[mask_name] = np.zeros(count), chosen.copy()
        return self._batch.observations.copy(), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """By default, the step after an episode's last ignores its action, resets, and pays 0."""
        self._play(actions)
        batch = self._batch
        outcomes, flags, info = batch.outcomes.copy(), batch.flags.copy(), {}
        for row, name, mask_name in _INFO_ROWS:
            info[name] = outcomes[row]
            info[mask_name] = flags[row]
        if self.autoreset_mode is _SAME_STEP and np.count_nonzero(batch.has_ended):
            info |= self._end_episodes(outcomes[1:])
        elif self._lists_feedback:
            info |= self._feedback_info(batch.was_over)
        return batch.observations.copy(), outcomes[0], flags[-1], flags[0], info

    def _end_episodes(self, accounts: NDArray[np.float64]) -> dict[str, Any]:
        """Reset at once, and move the last observations and `accounts` to the final keys."""
        ended = self._batch.has_ended
        final: dict[str, Any] = {}
        for (_, name, mask_name), row in zip(_INFO_ROWS, accounts * ended, strict=True):
            final[name], final[mask_name] = row + 0.0, ended.copy()
        accounts[:, ended] = 0.0
        last = np.full(self.num_envs, None, object)
        last[ended] = np.fromiter(self._batch.observations[ended], object)
        info = {"final_obs": last, "_final_obs": ended.copy()}
        if self._lists_feedback:
            final |= self._feedback_info(~ended)
            info |= self._feedback_info(ended)
        self._restart(ended)
        return info | {"final_info": final, "_final_info": ended.copy()}

    def _feedback_rows(self) -> dict[str, NDArray[Any]]:
        """The last step's `arms` and `rewards`, with a row for each copy."""
        feedback, shape = self._batch.feedback, (len(self._envs), -1)
        return {key: getattr(feedback, key).reshape(shape).copy() for key in FEEDBACK_KEYS}

    def _feedback_info(self, left_out: NDArray[np.bool_]) -> dict[str, Any]:
        """Stacked as Gymnasium does it."""
        info: dict[str, Any] = {}
        n_left_out = np.count_nonzero(left_out)
        for name, rows in self._feedback_rows().items() if n_left_out < len(left_out) else ():
            if n_left_out:
                rows[left_out] = 0
            info[name], info[f"_{name}"] = rows, ~left_out
        return info

    def _take_scores(self, actions: Any) -> None:
        scores, given = self._batch.scores, np.asarray(actions)
        if given.shape != scores.shape or given.dtype.kind not in "fiub":
            self._worlds_now()  # The want of a reset is the first thing to report.
            raise ValueError(
                f"actions must have shape {scores.shape}, with a score for each arm of each "
                f"environment, not {check.shown(actions)}."
            )
        scores[...] = given
        if np.isnan(scores.max()) or (given is not actions and np.ma.is_masked(actions)):
            for i, episode in enumerate(self._worlds_now().each):
                if episode.is_open:
                    checked_scores(f"The action of environment {i}", actions[i], scores.shape[1])

    def _play(self, actions: Any) -> None:
        """Take a step, and leave its results in the batch."""
        batch, worlds = self._batch, self._worlds
        if self._setting.picks:
            self._take_scores(actions)
            actions = batch.actions  # They stay 0.
        given, places = np.asarray(actions), batch.actions
        if given.shape != places.shape or given.dtype.kind not in "iub":
            self._worlds_now()  # The want of a reset is the first thing to report.
            raise ValueError(
                f"actions must be {len(places)} integers, one for each environment, not "
                f"{check.shown(actions)}."
            )
        places[...] = given
        status = step_all.raw(worlds.address)
        if status != PLAYED:
            self._finish_step(status, given)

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
        listed = values if isinstance(values, list | tuple) else [values] * len(self._envs)
        if len(listed) != len(self._envs):
            raise ValueError(f"values must list {len(self._envs)} values, not {len(listed)}.")
        for env, value in zip(self._envs, listed, strict=True):
            setattr(env, name, value)

    def _finish_step(self, status: int, actions: NDArray[Any]) -> None:
        if status == OUT_OF_DATE:
            self._worlds = worlds = self._worlds_now()
            status = step_all.raw(worlds.address)
        if status in (OUT_OF_DATE, REFUSED):
            for i, episode in enumerate(self._worlds_now().each):
                if episode.is_open:
                    check.arm_number(f"The action of environment {i}", actions[i], episode.n_arms)
                elif not self._batch.skips_finished:
                    raise ResetNeededError(
                        f"The episode of environment {i} has ended: reset it, as with "
                        "reset(options={'reset_mask': terminated | truncated})."
                    )
            raise RuntimeError("Another thread used this vector environment during step().")
        if status != PLAYED:
            self._restart(self._batch.was_over)

    def _worlds_now(self) -> Worlds:
        """The copies' worlds as they are now, whoever reset them."""
        return Worlds(self._batch, map(self._checked_episode, range(len(self._envs))))

    def _checked_episode(self, i: int, may_be_abandoned: bool = False) -> Episode:
        env = self._envs[i]
        setting, episode = env._setting, env._current
        if (setting is not self._setting and setting != self._setting) or env._calls_python:
            raise ValueError(f"Environment {i} has been rebuilt as another kind of problem.")
        if episode is None or (episode.world.abandoned and not may_be_abandoned):
            raise ResetNeededError("Call reset() on every environment before step().")
        return episode

    def _restart(self, chosen: NDArray[np.bool_]) -> None:
        """Just after a step, reset these with no seed. Python does only what no kernel can."""
        due = self._batch.due
        due[...] = chosen
        if restart_due.raw(self._worlds.address):
            for i in np.flatnonzero(due).tolist():
                self._envs[i]._restart()
                self._show_start(i, is_seeded=False)

    def _reset_one(self, i: int, *, seed: int | None = None, options: Any = None) -> None:
        self._envs[i].reset(seed=seed, options=options)
        self._show_start(i, seed is not None)

    def _show_start(self, i: int, is_seeded: bool) -> None:
        world = self._checked_episode(
            i, may_be_abandoned=True
        ).world  # Another thread may reset it.
        show_start.raw(self._batch.address, i, world.address, int(is_seeded))

    def __copy__(self) -> Self:
        """A copy that goes its own way from here, and shares only what never changes."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        twin._envs = tuple(map(copy.copy, self._envs))
        twin._batch = copy.deepcopy(self._batch)
        twin._worlds = Worlds(twin._batch)
        for name in _SPACES:
            setattr(twin, name, own_space(getattr(self, name)))
        return twin


class _PythonVectorEnv(SyncVectorEnv):
    """Takes NumPy's integers as seeds, and leaves `options` alone, as the native one does."""

    terminates = False

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = super().step(actions)
        if self.terminates:
            terminated, truncated = terminated | truncated, np.zeros_like(truncated)
        return observations, rewards, terminated, truncated, info

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        if isinstance(seed, np.integer | np.ndarray):
            seed = seed.tolist()
        return super().reset(seed=seed, options=copy.copy(options))


def make_vec(
    id: str,
    n: int,
    *,
    observe: str | None = None,
    terminate: bool = False,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    **kwargs: Any,
) -> VectorEnv[Any, Any, Any]:
    """`n` copies of one of our environments, stepped by one compiled call.

    Under the same seeds it equals Gymnasium's `SyncVectorEnv`, step for step. With your own
    adversary or attack it is one, since that code runs in Python. For wrappers on each copy, use
    `gym.make_vec`.

    Args:
        id: The environment's id.
        n: The number of copies.
        observe: `"history"` observes as `ObserveHistory` does, and `"last"` as `ObserveLastStep`.
        terminate: End each episode with `terminated` alone, as `TerminateAtHorizon` does.
        autoreset_mode: One of Gymnasium's `AutoresetMode`s, or its value: `"NextStep"`,
            `"SameStep"`, which puts an episode's end under `final_obs` and `final_info`, or
            `"Disabled"`, under which you reset with `options={"reset_mask": ended}`.
        **kwargs: The environment's arguments.

    Examples:
        >>> envs = make_vec("Bandit/Stochastic-v0", 2, means=[0.9, 0.5])
        >>> _ = envs.reset(seed=0)
        >>> envs.step([0, 1])[4]["regret"].tolist()
        [0.0, 0.4]
    """
    env_id = check.choice("environment", str(id).removeprefix("bandit_envs:"), ENV_IDS)
    count = check.whole("n", n, limit=MAX_ENVS)
    observe, terminate = checked_observe(observe), check.flag("terminate", terminate)
    given, names = (
        getattr(autoreset_mode, "value", autoreset_mode),
        [m.value for m in AutoresetMode],
    )
    mode = AutoresetMode(check.choice("autoreset_mode", given, names))
    first = gym.make(env_id, **kwargs)
    vector: VectorEnv[Any, Any, Any]
    if isinstance(first, BanditEnv) and not first._calls_python:
        vector = _NativeVectorEnv(first, count, observe, terminate, mode)
    else:
        makers = [lambda: observed(gym.make(env_id, **kwargs), observe)] * count
        vector = python = _PythonVectorEnv(makers, autoreset_mode=mode)
        python.terminates = terminate
    if not (observe or terminate):  # From a spec, `gym.make_vec` rebuilds it.
        assert first.spec is not None
        vector.spec = spec = copy.copy(first.spec)
        spec.kwargs = {**spec.kwargs, "num_envs": count, "vectorization_mode": "sync"}
        if mode is not AutoresetMode.NEXT_STEP:
            spec.kwargs["vector_kwargs"] = {"autoreset_mode": mode.value}
    return vector
