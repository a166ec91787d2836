"""Regression on features: agents that learn to predict each arm's reward."""
