"""The baseline: a forecast of the next loss, which follows the level of all losses.

A slow average is best while the level stands still, and a fast one when it moves. The forecast
lies between them, where a running regression of recent losses on the two puts it.
"""

from bandit_envs._jit import inline

from ..._core.fields import NonNegative, Saved, Share
from .state import FTPLState

_SLOW_STEP = 0.01
_FAST_STEP = 0.3
_FIT_STEP = 0.02
_RIDGE = 1e-6
_NEGLIGIBLE = 1e-30  # Left to decay, an average turns subnormal, and arithmetic on it crawls.

FIRST_LEVEL = {"baseline": 0.5, "slow": 0.5, "fast": 0.5, "covariance": 0.0, "variance": 0.01}


class LevelState(FTPLState):
    baseline: Saved[Share]
    slow: Saved[Share]
    fast: Saved[Share]
    covariance: Saved[float]  # Of the slow average's error with the fast one's lead over it.
    variance: Saved[NonNegative]  # Of that lead.


@inline
def _towards(average: float, value: float, step: float) -> float:
    return average + step * (value - average) + _NEGLIGIBLE


@inline
def follow_level(state: LevelState, loss: float) -> None:
    lead = state.fast - state.slow
    state.covariance = _towards(state.covariance, (loss - state.slow) * lead, _FIT_STEP)
    state.variance = _towards(state.variance, lead * lead, _FIT_STEP)
    plain_mean = 1.0 / (state.t + 1)
    state.slow = _towards(state.slow, loss, max(plain_mean, _SLOW_STEP))
    state.fast = _towards(state.fast, loss, max(plain_mean, _FAST_STEP))
    trust = min(max(state.covariance / (state.variance + _RIDGE), 0.0), 1.0)
    state.baseline = state.slow + trust * (state.fast - state.slow)
