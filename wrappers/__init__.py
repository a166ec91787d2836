"""Wrappers that change an environment, and keep its reported regret true or remove it."""

from ._corrupt_reward import CorruptReward
from ._expert_advice import ExpertAdvice
from ._observe_history import ObserveHistory
from ._rescale_reward import RescaleReward

__all__ = ["CorruptReward", "ExpertAdvice", "ObserveHistory", "RescaleReward"]
