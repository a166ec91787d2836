"""Posterior sampling: agents that play the best arm of a plausible world."""
