"""Part of bandit-envs."""
