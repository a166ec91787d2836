"""The Gymnasium face that all ten environments share."""

import copy
import dataclasses
from collections.abc import Callable
from typing import Any, SupportsIndex

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from .._core import checks as check
from .._core.accounts import ACCOUNT_NAMES
from .._core.limits import require_memory
from .._jit.random import Stream
from .._world import rounds as _world
from .._world.attacks import ATTACKS, AttackState
from .._world.board import Board
from .._world.ledger import new_ledger
from .._world.plans import checked_horizon
from .._world.regimes.plan import Plan
from .._world.rounds import NEVER, NOISES, Stepper, World
from .._world.user_rules import UserRule

Observation = NDArray[np.float32]
_NO_ORDER = np.zeros(0, np.int64)


class ResetNeededError(gym.error.ResetNeeded, RuntimeError):
    """A step was taken outside an episode."""


class BanditEnv(gym.Env[Observation, Any]):
    """The base of every environment here. Make one with `gym.make` or a subclass.

    Each step's `info` holds the cumulative `regret`, `gap_regret` and `corruption`.

    Attributes:
        n_arms: The number of arms.
        n_experts: The number of experts, or `None` without advice.
        arm_names: A table's names for the arms, or `None`.
        expert_names: The experts' names, or `None`.
        notes: What was assumed or left out while reading a table.
    """

    metadata = {"render_modes": ["ansi", "rgb_array"], "render_fps": 30}  # noqa: RUF012
    arm_names: tuple[str, ...] | None = None
    expert_names: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()

    def __init__(
        self,
        plan: Plan,
        *,
        advised_arms: int | None = None,
        sharpness: float | None = None,
        noise: str,
        attack: str | Callable[..., Any] | None = None,
        budget: float = 0,
        shuffle: bool,
        render_mode: str | None,
    ) -> None:
        self.n_arms = advised_arms or plan.size
        self.n_experts = check.expert_count(plan.size, advised_arms) if advised_arms else None
        if render_mode is not None:
            check.choice("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self._plan = plan
        self._sharpness = sharpness
        self._noise = NOISES.index(check.choice("noise", noise, NOISES))
        self._attack = copy.deepcopy(attack)
        self._budget = check.number("budget", budget, 0)
        self._shuffle = check.flag("shuffle", shuffle)

        n_entries = self.n_arms * self.n_experts if self.n_experts else 1
        require_memory(80 * self.n_arms + 40 * n_entries, "An environment of this size")
        self.action_space = gym.spaces.Discrete(self.n_arms)
        self.observation_space = gym.spaces.Box(0.0, 1.0, (n_entries,), np.float32)
        self._stepper: Stepper | None = None
        self._rounds_left = 0
        self._user_adversary: UserRule | None = None
        self._user_attack: UserRule | None = None
        self._last_reward: float | None = None
        self._calls_python = plan.adversary is not None or callable(attack)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode. The seed drives the noise, and any shuffle or redrawn means."""
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        self._rounds_left = 0
        world = self._new_world()
        self._stepper = Stepper(play=_world.play, world=world)
        self._last_reward = None
        for rule in filter(None, (self._user_adversary, self._user_attack)):
            rule.code.warn_if_state_escaped()
        if self._plan.adversary is not None:
            self._user_adversary = UserRule("adversary", self._plan.adversary, world)
        if callable(self._attack):
            self._user_attack = UserRule("attack", self._attack, world)
        if self.n_experts:
            if self._user_adversary:
                self._user_adversary.write_means(None)
            _world.advise(world)
        self._rounds_left = self.horizon
        return self._observe(world), dict.fromkeys(ACCOUNT_NAMES, 0.0)

    def step(self, action: SupportsIndex) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Pull an arm. The last round sets `truncated`; `terminated` is always false."""
        stepper = self._stepper
        if not self._rounds_left or stepper is None:
            raise ResetNeededError(self._why_no_step())
        if type(action) is np.int64:
            action = int(action)
        if type(action) is not int or not 0 <= action < self.n_arms:
            action = check.arm_number("The action", action, self.n_arms)
        if self._calls_python:
            reward = self._step_with_user_rules(stepper, action)
        else:
            self._last_reward = reward = _world.step.raw(stepper.address, action)
            self._rounds_left -= 1
        world = stepper.world
        info = dict(zip(ACCOUNT_NAMES, world.accounts.tolist(), strict=True))
        return self._observe(world), reward, False, not self._rounds_left, info

    def render(self) -> Any:
        """Each arm's pulls and mean reward, and the regret, as text or as a picture."""
        if self.render_mode is None:
            return None
        from .render import Scene, draw

        world = self._episode()
        scene = Scene(
            t=world.played,
            horizon=world.board.horizon,
            arm_names=self.arm_names,
            pulls=world.pulls,
            earned=world.earned,
            regret=float(world.accounts[_world.REGRET]),
            corruption=world.corruption,
        )
        return draw(scene, self.render_mode)

    @property
    def horizon(self) -> int:
        """The number of rounds in an episode. A new value holds from the next `reset`."""
        return self._plan.horizon

    @horizon.setter
    def horizon(self, horizon: int) -> None:
        self._plan = dataclasses.replace(self._plan, horizon=checked_horizon(horizon))

    @property
    def last_means(self) -> NDArray[np.float64]:
        """The arms' true means in the round just played, after any corruption."""
        world = self._episode()
        if not world.played:
            raise ResetNeededError("No round has been played since reset().")
        return world.paid[world.arm_order] if world.arm_order.size else world.paid.copy()

    def _law(self) -> list[Any]:
        """Everything but the seed that an episode's course depends on."""
        options = (self._sharpness, self._noise, self._attack, self._budget, self._shuffle)
        return [self._plan, self.n_arms, *options]

    def _episode(self) -> World:
        if self._stepper is None:
            raise ResetNeededError("No episode has started: call reset() first.")
        return self._stepper.world

    def _why_no_step(self) -> str:
        world = self._episode()
        if world.played == world.board.horizon:
            return f"The episode ended at its horizon of {world.played:,} rounds: call reset()."
        return "The episode stopped at an error: call reset()."

    def _observe(self, world: World) -> Observation:
        if not self.n_experts:
            return np.zeros(1, np.float32)
        observed = world.board.observed
        return observed[world.expert_order].ravel() if self._shuffle else observed.flatten()

    def _step_with_user_rules(self, stepper: Stepper, action: int) -> float:
        world, adversary = stepper.world, self._user_adversary
        if adversary and not self.n_experts:
            adversary.write_means(self._last_reward)
        if self._user_attack:
            self._user_attack.write_proposal(self._last_reward)
        self._last_reward = reward = _world.step.raw(stepper.address, action)
        # Until the adversary has given the next round's advice, no step can be taken.
        rounds_left, self._rounds_left = self._rounds_left - 1, 0
        if adversary and self.n_experts and rounds_left:
            adversary.write_means(reward)
            _world.advise(world)
        self._rounds_left = rounds_left
        return reward

    def _new_world(self) -> World:
        rng, plan = self.np_random, self._plan
        n_arms, n_experts = self.n_arms, self.n_experts or 0
        values = np.zeros(plan.size)
        board = Board(
            horizon=self.horizon,
            key=int(rng.integers(2**63)),
            values=values,
            means=np.zeros(n_arms) if n_experts else values,
            last_arm=-1,
            observed=np.zeros((n_experts, n_arms), np.float32),
            advice=np.zeros((n_experts, n_arms)),
        )
        order = (
            rng.permutation(np.arange(plan.size, dtype=np.int64)) if self._shuffle else _NO_ORDER
        )
        world = World(
            board=board,
            ledger=new_ledger(plan.size),
            rng=Stream(),
            noise=self._noise,
            next_change=NEVER,
            truly_best=-1,
            generates_advice=self._sharpness is not None,
            sharpness=self._sharpness or 0.0,
            expert_means=np.zeros(n_experts),
            budget=self._budget,
            paid=np.zeros(n_arms),
            arm_order=_NO_ORDER if n_experts else order,
            expert_order=order if n_experts else _NO_ORDER,
            shown_advice=board.advice.copy() if self._shuffle else board.advice,
            pulls=np.zeros(n_arms, np.int64),
            earned=np.zeros(n_arms),
            accounts=np.zeros(len(ACCOUNT_NAMES)),
        )
        if plan.start is not None:
            regime = plan.start(self.horizon, rng)
            world.regime, world.regime_state = regime.kernel, regime.state
            world.next_change, world.truly_best = 1, regime.truly_best
            if callable(self._attack) and not n_experts:
                # A user's attack is shown the means before the first step has asked for them.
                board.t, world.changed = 1, True
                world.next_change = regime.kernel(regime.state, board)
        if self._attack is not None:
            world.proposal = np.zeros(n_arms)
        if isinstance(self._attack, str):
            world.attack, world.has_attack = ATTACKS[self._attack], True
            world.attack_state = AttackState(proposal=world.proposal)
        return world


def checked_attack(attack: Any) -> str | Callable[..., Any]:
    return attack if callable(attack) else check.choice("attack", attack, ATTACKS)


def env_attribute(env: gym.Env[Any, Any], name: str) -> Any:
    """An attribute of the outermost wrapper that has it, or `None`."""
    try:
        return env.get_wrapper_attr(name)
    except AttributeError:
        return None
