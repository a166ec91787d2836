"""Follow the perturbed leader: agents that add noise to their estimates, and play the best."""
