"""Environments as another package might write them."""

import gymnasium as gym
import numpy as np


class OneStep(gym.Env):
    """Ends after every step, and reports no regret."""

    def __init__(self, means=(0.2, 0.8, 0.3), start=0, scale=1.0, noisy=True):
        self.means, self.scale, self.noisy = means, scale, noisy
        self.action_space = gym.spaces.Discrete(len(means), start=start)
        self.observation_space = gym.spaces.Discrete(1)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.is_over = False
        return 0, {}

    def step(self, action):
        assert action in self.action_space and not self.is_over
        self.is_over = True
        mean = self.means[action - self.action_space.start]
        reward = self.np_random.random() < mean if self.noisy else mean
        return 0, np.float32(self.scale * reward), True, False, {}


class Quadrants(gym.Env):
    """Shows a point, and pays for naming its quadrant. It tells its true means."""

    action_space = gym.spaces.Discrete(4)
    observation_space = gym.spaces.Box(-1, 1, (2,), np.float32)
    last_means = None

    @staticmethod
    def label(point):
        return int(point[0] > 0) + 2 * int(point[1] > 0)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return self._next(), {}

    def step(self, action):
        self.last_means = np.eye(4)[self.label(self.point)]
        reward = self.last_means[action]
        return self._next(), reward, False, False, {}

    def _next(self):
        self.point = self.np_random.uniform(-1, 1, 2).astype(np.float32)
        return self.point.copy()
