"""Many environments at once: natively, or through Gymnasium with wrappers."""

import gymnasium as gym
import numpy as np

import bandit_envs
from bandit_agents import Problem, make_agent
from bandit_wrappers import ObserveHistory

OPTIONS = {"means": [0.3, 0.7, 0.5], "horizon": 500}


def mean_regret(envs):
    """One episode, with an agent for each environment."""
    agents = [make_agent("ftpl-spm", Problem(n_arms=3), seed) for seed in range(envs.num_envs)]
    observations, _ = envs.reset(seed=0)
    for _ in range(OPTIONS["horizon"]):
        arms = np.array([agent.act(obs) for agent, obs in zip(agents, observations, strict=True)])
        observations, rewards, _, _, info = envs.step(arms)
        for agent, arm, reward in zip(agents, arms, rewards, strict=True):
            agent.update(arm, reward)
    # One more step would reset the environments and pay 0. No agent should learn from that one.
    return info["regret"].mean()


def main():
    native = bandit_envs.make_vec("Bandit/Stochastic-v0", 16, **OPTIONS)
    wrapped = gym.make_vec("Bandit/Stochastic-v0", 16, wrappers=[ObserveHistory], **OPTIONS)
    regrets = mean_regret(native), mean_regret(wrapped)
    print("Mean regret: {:.2f} natively, and {:.2f} through gym.make_vec".format(*regrets))
    return regrets


if __name__ == "__main__":
    main()
