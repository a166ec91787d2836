"""Optimism: agents that play the arm with the highest index."""
