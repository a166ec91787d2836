"""Wrappers that change an environment, and keep its reported regret true or remove it."""

from ._corrupt_reward import CorruptReward
from ._expert_advice import ExpertAdvice
from ._observe_history import ObserveHistory
from ._observe_last_step import ObserveLastStep
from ._rescale_reward import RescaleReward
from ._terminate_at_horizon import TerminateAtHorizon

__all__ = [
    "CorruptReward",
    "ExpertAdvice",
    "ObserveHistory",
    "ObserveLastStep",
    "RescaleReward",
    "TerminateAtHorizon",
]
