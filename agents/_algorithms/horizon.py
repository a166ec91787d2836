"""The number of rounds for which a rule is tuned."""

from bandit_envs._internal import DEFAULT_HORIZON
from bandit_envs._internal import checks as check


def planned_horizon(horizon: int | None) -> int:
    return DEFAULT_HORIZON if horizon is None else check.whole("horizon", horizon, limit=2**62)
