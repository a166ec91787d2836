"""The rule of ftpl-spm-rv, for arms and for experts, in plain NumPy."""

import math

import numpy as np
from scipy import integrate


def selection_chances(lags, gamma, beta, arms=None):
    """Arm i wins at height x if its own draw is x + lag_i and every other's is lower."""

    def density(log_x, i):
        x = math.exp(log_x) + lags
        own = gamma / x[i] ** 2 + 2 * beta**2 / x[i] ** 3
        return math.exp(log_x - np.sum(gamma / x + beta**2 / x**2)) * own

    edges = math.log(beta + gamma) + np.array([-4, -1, 1, 3, 6, 12, 40])
    options = {"points": edges[1:-1], "epsabs": 0, "epsrel": 1e-10, "limit": 200}
    return np.array(
        [
            integrate.quad(density, edges[0], edges[-1], args=(i,), **options)[0]
            for i in (range(len(lags)) if arms is None else arms)
        ]
    )


class Rule:
    """Both forms. The importance weight is handed in, so that rounding cannot build up."""

    def __init__(self, size, forgetting):
        self.forgetting, self.t, self.beta, self.isolation = forgetting, 1, 0.7, 1.0
        self.estimates, self.handicaps, self.pulls, self.surprises = np.zeros((4, size))
        self.baselines = 0.0
        self.baseline = self.slow = self.fast = 0.5
        self.covariance, self.variance = 0.0, 0.01

    @property
    def gamma(self):
        return 1.25 * self.baseline * self.isolation

    @property
    def lags(self):
        scores = self.estimates + self.handicaps
        return scores - scores.min()

    def chances(self, arms=None):
        return selection_chances(self.lags, self.gamma, self.beta, arms)

    def learn_arm(self, arm, loss, weight):
        surprise = loss - self.baseline
        self.estimates[arm] += surprise * weight
        self.pulls[arm] += 1
        self.surprises[arm] += surprise
        record = 2 * self.t * self.surprises[arm] / self.pulls[arm]
        most = self.beta * math.sqrt(len(self.pulls))
        self.handicaps[arm] = np.clip(record - self.estimates[arm], 0, most)
        self._close(loss, 1)

    def describe(self, advice, w):
        """The spread s and this round's isolation."""
        ratios = advice / (w @ advice)
        z = np.sum(w**1.5 * ((ratios * advice).sum(axis=1) - 1))
        h = np.sum(np.sqrt(w) * (1 - w))
        unit = (self.gamma + math.sqrt(self.gamma**2 + 4 * self.beta**2)) / 2
        alone = w * ratios.max(axis=1) - self.beta / (1 + self.lags / unit)
        return np.clip(z / h, 0, 1), np.clip(alone.max(), 0, 1)

    def learn_advice(self, shares, loss, weight, spread, isolation):
        self.estimates += (loss - self.baseline) * shares * weight
        self.isolation = max(self.isolation * self.t / (self.t + 2), isolation)
        self._close(loss, spread)

    def _close(self, loss, spread):
        self.beta = math.sqrt(self.beta**2 + spread * (loss - self.baseline) ** 2)
        kept = 1 - self.forgetting / (self.t + 1)
        self.baselines = kept * (self.baselines + self.baseline)
        self.estimates *= kept
        self.handicaps *= kept

        lead = self.fast - self.slow
        self.covariance += 0.02 * ((loss - self.slow) * lead - self.covariance)
        self.variance += 0.02 * (lead**2 - self.variance)
        self.slow += max(1 / (self.t + 1), 0.01) * (loss - self.slow)
        self.fast += max(1 / (self.t + 1), 0.3) * (loss - self.fast)
        trust = np.clip(self.covariance / (self.variance + 1e-6), 0, 1)
        self.baseline = self.slow + trust * (self.fast - self.slow)
        self.t += 1
