"""Many runs of a built-in agent on one world and one state, which are put back between runs.

Building a run costs more than playing a short one. So a state may depend on its seed only through
its `rng`, and a world only through `_world/starts.py`. A regime that draws in Python, such as a
user's prior, returns there for each reset.
"""

import time
from typing import Any

import numpy as np

from bandit_envs import BanditEnv
from bandit_envs._internal import Restart, begin
from bandit_envs._jit import Ints, Kernel, Struct, call, inline, kernel
from bandit_envs._jit.snapshots import Snapshot, restore, size_in_bytes

from ..._service.registry import Recipe
from .compiled import SLICE_SECONDS, CompiledPlayer, Loop, advance_loop
from .run import CURVES, Experiment, Runs
from .seeds import Seeds, seed_run

_MOST_BYTES = 2**23  # Larger states are built afresh, rather than held twice.
_BLOCK_BYTES = 2**20  # The results of one call stay in the CPU's cache until they are gathered.
_RUNS_BUILT_AFRESH = 2  # So few runs would not repay the snapshot.


class _Series(Struct):
    loop: Loop
    fresh: Snapshot  # Of the loop and the agent.
    restart: Restart
    seeds: Seeds
    advance: Kernel[None]
    indices: Ints  # The runs that `_play` is to play.
    pulls: Ints  # Those of each in turn.


@inline
def _rewind(series: _Series, index: int) -> None:
    loop, seeds = series.loop, series.seeds
    play, stage = loop.play, loop.stage  # Someone may be listening in.
    restore(series.fresh)
    seed_run(seeds, index)
    loop.play, loop.stage, loop.agent.rng.state = play, stage, seeds.stream
    if loop.is_delayed:
        loop.mailbox.seed = seeds.env_seed
    if series.restart.is_compiled:
        begin(series.restart)


@kernel
def _start(series: _Series, index: int) -> None:
    _rewind(series, index)


@kernel
def _play(series: _Series) -> int:
    """Returns how many runs it finished. One that refuses a reward stops it."""
    loop, world = series.loop, series.loop.world
    n_arms = len(world.pulls)
    for place in range(len(series.indices)):
        _rewind(series, series.indices[place])
        call(series.advance, loop, world.setup.horizon)
        if loop.has_refused:
            return place
        for arm in range(n_arms):
            series.pulls[place * n_arms + arm] = world.pulls[arm]
    return len(series.indices)


class Rerun:
    """No one else ever holds its world or its agent."""

    def __init__(self, experiment: Experiment, env: BanditEnv, recipe: Recipe, slice: int) -> None:
        self._restart = restart = Restart(env._blueprint.blank_world(), env._blueprint.plan)
        self._seeds = seeds = Seeds(experiment.seed)
        self.agent = recipe.make(experiment.problem, 0)
        self.player = player = CompiledPlayer(experiment, env, self.agent, 0, restart.world)
        restart.bits, self._curves = seeds.env_rng.address, player.curves
        self._series = _Series(
            loop=player.loop,
            fresh=Snapshot(player.loop, [restart.world, player.loop.curves]),
            restart=restart,
            seeds=seeds,
            advance=advance_loop,
        )
        self._count = 1.0  # The runs that fit in one call, which must not keep Ctrl-C waiting.
        self._is_short = experiment.horizon <= slice

    def start(self, index: int) -> CompiledPlayer:
        """The player, before this run's first round."""
        _start.raw(self._series.address, index)
        if not self._restart.is_compiled:
            self._restart.begin(np.random.default_rng(self._seeds.env_seed))
        self.player.rewind(self._curves)
        return self.player

    def play(self, indices: Ints) -> Runs | None:
        """The first few of these runs, in one compiled call, or `None` if each needs Python."""
        if not (self._restart.is_compiled and self._is_short):
            return None
        n_arms, n_rounds = len(self.player.pulls), self._curves.shape[1]
        most = min(self._count, _BLOCK_BYTES / (self._curves.nbytes + 8 * n_arms))
        indices = indices[: max(1, int(most))]
        began, series = time.perf_counter(), self._series
        curves, pulls = (
            np.empty((len(CURVES), len(indices), n_rounds)),
            np.empty((len(indices), n_arms), np.int64),
        )
        self.player.rewind(curves.reshape(len(CURVES), -1))
        series.indices, series.pulls = indices, pulls.reshape(-1)
        if not (count := _play(series)):
            return None  # Played alone, it raises its error.
        seconds = np.full(count, (time.perf_counter() - began) / count)
        self._count = min(16 * count, SLICE_SECONDS / (seconds[0] + 1e-9))
        named = dict(zip(CURVES, curves[:, :count], strict=True))
        return Runs(indices[:count], named, pulls[:count], seconds, "compiled")


def rerun_of(experiment: Experiment, recipe: Recipe) -> Rerun | None:
    """It is there once `note_run` has seen enough runs of this recipe in a row."""
    latest: Any = experiment.cache
    return latest.get("rerun") if latest.get("recipe") is recipe else None


def note_run(experiment: Experiment, recipe: Recipe, player: object) -> None:
    """Call this after a run that was built afresh."""
    latest, env = experiment.cache, experiment.source.shared
    if latest.get("recipe") is not recipe:
        latest.update(recipe=recipe, n_runs=0, rerun=None)
    latest["n_runs"] += 1
    if (
        latest["n_runs"] == _RUNS_BUILT_AFRESH
        and recipe.is_built_in
        and isinstance(player, CompiledPlayer)
        and env is not None
        and not env._blueprint.has_user_rules
    ):
        listener = [] if player.loop.stage is player.world else [player.loop.stage]
        if size_in_bytes(player.loop, [*env._blueprint.plan.tables, *listener]) <= _MOST_BYTES:
            latest["rerun"] = Rerun(experiment, env, recipe, player.slice)
