"""The tracker's rule in docs/portfolio.md, transcribed in plain NumPy."""

import numpy as np

ANGLES = np.pi * (np.arange(48) + 0.5) / 48
X = (1 - np.cos(ANGLES)) / 2
UNIFORM = np.sin(ANGLES) / np.sin(ANGLES).sum()


class LiteralTracker:
    def __init__(self, n_arms):
        self.p, self.prior = np.tile(UNIFORM, (n_arms, 1)), UNIFORM
        self.counts = np.zeros((n_arms, 48))  # An arm's expected number of jumps, given its mean.
        self.doubt, self.last, self.evidence, self.carried = np.zeros((4, n_arms))
        self.t, self.found = 1, 0.0

    def unseen(self):
        return np.maximum(self.doubt * (self.t - self.last), self.carried)

    def indices(self):
        means = self.p @ X
        deviations = np.sqrt((self.p * (X - means[:, None]) ** 2).sum(axis=1))
        gain = self.prior @ np.maximum(X - means.max(), 0)
        return means + 1.3 * deviations + 0.1 * self.unseen() * gain

    def update(self, arm, reward):
        self.carried[arm] = self.unseen()[arm] * (reward > (self.p @ X).max())
        hazard = 0.5 / (4000 + self.t) + 1.5 * self.found / (1000 + self.t)
        doubt, before = self.doubt[arm], self.p[arm] @ self.counts[arm]
        stayed, jumped = (1 - doubt) * self.p[arm], doubt * self.prior
        self.counts[arm] = (stayed * self.counts[arm] + jumped * (before + 1)) / (stayed + jumped)
        p = (stayed + jumped) * (reward * X + (1 - reward) * (1 - X))
        self.p[arm] = p / p.sum()

        evidence = self.evidence[arm] + self.p[arm] @ self.counts[arm] - before - doubt
        found = np.clip(evidence - 0.4, 0, 1)
        self.evidence[arm] = np.clip(evidence, 0, 0.4)
        self.found = self.found * (1 - 2 / (1000 + self.t)) + found
        self.doubt += (1 - self.doubt) * min(hazard + 0.5 * found, 1)
        self.doubt[arm], self.last[arm] = hazard, self.t
        if self.t % 16 == 0:
            self.prior = 0.8 * self.p.mean(axis=0) + 0.2 * UNIFORM
        self.t += 1
