"""Agents that learn from features, with a regression for each arm."""
