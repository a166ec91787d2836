"""Follow the regularised leader: agents that work out a weight for every arm."""
