"""A user's adversary or attack on the compiled loop."""

import warnings

import numpy as np

from bandit_envs._internal import CompiledRules

from .own_agent import _MAX_REPLAYED_ROUNDS, PlayAgain, Replay


def raise_any_error(rules: CompiledRules, replay: Replay | None) -> None:
    def replay_if_quick(rounds: int) -> bool:
        if replay is None or rounds > _MAX_REPLAYED_ROUNDS:
            return False
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            replay(rounds)
        return True

    if rules.raise_any_error(replay_if_quick):
        raise PlayAgain
