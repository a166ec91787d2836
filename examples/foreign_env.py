"""Our agents on an environment of your own, which ends after every step and pays in seconds."""

import gymnasium as gym

from bandit_agents import evaluate
from bandit_wrappers import RescaleReward


class Commute(gym.Env):
    """Choose one of three roads, and learn how long it took."""

    observation_space = gym.spaces.Discrete(1)
    action_space = gym.spaces.Discrete(3)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return 0, {}

    def step(self, action):
        seconds = self.np_random.gamma(16, (1500, 1100, 1900)[action] / 16)
        return 0, seconds, True, False, {}


def main():
    # Ten minutes pays 1, and forty pays 0.
    env = RescaleReward(Commute(), low=2400, high=600, clip=True)
    results = evaluate(["ftpl-spm", "uniform"], env, horizon=2000, runs=5)
    print(results)  # The environment reports no regret, so the table shows reward.
    return results


if __name__ == "__main__":
    main()
