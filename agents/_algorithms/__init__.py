"""The built-in algorithms, by family. Each is one file, and one line in `bandit_agents`."""
