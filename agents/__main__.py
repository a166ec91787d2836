"""`python -m bandit_agents` is the `bandits` command."""

from ._cli import script

if __name__ == "__main__":
    raise SystemExit(script())
