"""Models of different quality advise, and FTPL-SPM finds the best from its own rewards alone."""

import argparse

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

from bandit_agents import trace
from bandit_wrappers import ExpertAdvice


class Quadrants(gym.Env):
    """Shows a point, and pays 1 for naming its quadrant."""

    observation_space = gym.spaces.Box(-1, 1, (2,), np.float32)
    action_space = gym.spaces.Discrete(4)
    last_means = None  # Each action's mean reward in the last round, from which regret is counted.

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return self._new_point(), {}

    def step(self, action):
        self.last_means = np.eye(4)[(self.point > 0) @ [1, 2]]
        return self._new_point(), float(self.last_means[action]), False, False, {}

    def _new_point(self):
        self.point = self.np_random.uniform(-1, 1, 2).astype(np.float32)
        return self.point


def trained(steps):
    envs = make_vec_env(Quadrants, n_envs=8, seed=0)
    model = PPO("MlpPolicy", envs, gamma=0, n_steps=32, n_epochs=4, learning_rate=2e-3, seed=0)
    return model.learn(steps)


def main(quick=False):
    experts = {f"{steps} steps": trained(steps) for steps in (0, 4096, 512, 1024)}
    env = ExpertAdvice(Quadrants(), experts)
    run = trace("ftpl-spm", env, horizon=1000 if quick else 5000, every=1000)
    print(f"After {run.rounds[-1]:,} rounds, the regret is {run.regret[-1]:.0f}.")
    weights = dict(zip(experts, run.expert_weights[-1], strict=True))
    for name, weight in weights.items():
        print(f"PPO trained for {name:>10}: followed {weight:6.1%} of the time")
    return weights


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="play fewer rounds")
    main(parser.parse_args().quick)
