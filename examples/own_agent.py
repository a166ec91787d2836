"""Check your own agent, name it, and score it. Or, from this folder:

bandits compare --agent own_agent.Softmax:temperature=0.05 --agent ftpl-spm
"""

import numpy as np

from bandit_agents import check_agent, evaluate, register_agent


class Softmax:
    """Prefers arms whose mean reward has been high."""

    def __init__(self, problem, seed, temperature=0.1):
        self.rng = np.random.default_rng(seed)
        self.temperature = temperature
        self.pulls, self.earned = np.ones(problem.n_arms), np.ones(problem.n_arms)

    def act(self, obs):
        scores = self.earned / self.pulls / self.temperature
        return int(np.argmax(scores + self.rng.gumbel(size=len(scores))))

    def update(self, arm, reward):
        self.pulls[arm] += 1
        self.earned[arm] += reward


def main():
    check_agent(Softmax)
    register_agent("softmax", Softmax, version=1)
    agents = ["softmax", "softmax:temperature=0.02", "ftpl-spm", "uniform"]
    results = evaluate(agents, "Bandit/Stochastic-v0", horizon=5000, runs=10)
    print(results)
    return results


if __name__ == "__main__":
    main()
