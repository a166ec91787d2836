"""Unseeded resets that use an episode's world again, which costs far less than a new one."""

from .._jit.snapshots import Snapshot
from .._world.blueprint import Blueprint
from .._world.episode import Episode
from .base import BanditEnv, Observation


class Restarter:
    """Resets one environment that has no rules of the user's, just as `reset()` would."""

    def __init__(self, env: BanditEnv) -> None:
        self._env = env
        self._kept: tuple[Blueprint, Episode, Snapshot] | None = None

    def restart(self) -> Observation:
        """Returns a view of the first observation."""
        env, kept = self._env, self._kept
        blueprint = env._blueprint
        if blueprint.has_user_rules or type(env).reset is not BanditEnv.reset:
            return env.reset()[0]
        env._abandon_episode()
        if kept is None or kept[0] is not blueprint or kept[1] is not env._current:
            world = blueprint.blank_world()
            world.abandoned = True  # In the snapshot too: no one can step a half-made world.
            kept = self._kept = blueprint, Episode.around(world), Snapshot(world)
        _, episode, blank = kept
        blank.restore()
        blueprint.begin_alone(episode.world, env.np_random)
        env._current = episode
        episode.world.abandoned = False
        return episode.observation

    def __reduce__(self) -> tuple[type["Restarter"], tuple[BanditEnv]]:
        return Restarter, (self._env,)  # A snapshot holds addresses, which no copy may use.
