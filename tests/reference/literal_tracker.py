"""The tracker's rule in plain NumPy, from each guess's own list of rewards.

It leaves out the drawing in of outliers, which has tests of its own.
"""

import numpy as np
from scipy.special import rel_entr


def odds(best, mean, spread):
    middle = (mean + best) / 2
    z = np.maximum(best - mean, 0) / np.sqrt(middle * (1 - middle) * spread)
    return np.exp(-2.2 * z - 0.4 * z**2)


class LiteralTracker:
    def __init__(self, n_arms):
        self.rewards = [[] for _ in range(n_arms)]
        self.starts = np.zeros((n_arms, 8), int)  # Each guess's first reward.
        self.weights = np.tile(np.eye(8)[7], (n_arms, 1))
        self.jumps = np.zeros((n_arms, 8))  # How many the arm has had, if the guess is right.
        self.doubts, self.evidence = np.zeros((2, n_arms))
        self.usual, self.dispersion, self.best, self.found, self.t = 0.5, 1.0, 0.5, 0.0, 1
        self.low, self.high = np.inf, -np.inf

    def shares(self, arm, start=0):
        return (np.array(self.rewards[arm][start:]) - self.low) / (self.high - self.low or 1)

    def noise(self, arm):
        x = self.shares(arm)
        errors = (np.diff(x) ** 2).sum() / 2
        return errors, errors + (x * (1 - x)).sum()

    def own_dispersion(self, arm):
        errors, most = self.noise(arm)
        return (errors + self.dispersion) / (most + 1)

    def sums(self, arm):
        since = [self.shares(arm, start) for start in self.starts[arm]]
        return np.array([len(x) for x in since]), np.array([x.sum() for x in since])

    def priors(self):
        return np.array([0.8] * 7 + [1.2]) / min(self.usual, 1 - self.usual)

    def usual_noise(self):
        return self.dispersion / (4 * self.usual * (1 - self.usual))

    def guesses(self, arm):
        counts, totals = np.array(self.sums(arm)) / self.own_dispersion(arm)
        sizes = counts + self.priors()
        return (totals + self.priors() * self.usual) / sizes, sizes

    def likeliest(self, arm):
        return 7 - self.weights[arm, ::-1].argmax()

    def chances(self):
        arms = range(len(self.rewards))
        if self.high <= self.low:
            return np.full(len(arms), 1 / len(arms))
        brief = []
        for arm in arms:
            (means, sizes), main = self.guesses(arm), self.likeliest(arm)
            is_above = means > self.best + 1e-10
            credits = 25 * min(self.usual_noise(), 1 / self.usual_noise()) * is_above
            credits[main:] = [0] + [1] * (7 - main)
            upside = credits * self.weights[arm] @ odds(self.best, means, 1 / (sizes + 1))
            brief.append((means[main], 1 / (sizes[main] + 1), upside))
        means, spreads, upsides = np.transpose(brief)
        spread = 1 / (self.priors()[0] + 1)
        gain = odds(self.best, self.usual, spread) * np.sqrt(self.usual * (1 - self.usual) * spread)
        checks = 0.07 * self.doubts * gain / (means.max() - means + 1e-100)
        total = odds(means.max(), means, spreads + spreads[means.argmax()])
        total = np.clip(total + upsides + checks, [0.25 * (not each) for each in self.rewards], 1)
        return total / total.sum()

    def pool(self):
        arms, prior = range(len(self.rewards)), self.priors()[7] * self.dispersion
        counts, totals = np.transpose([self.sums(arm) @ self.weights[arm] for arm in arms])
        errors, most = np.transpose([self.noise(arm) for arm in arms])
        worth = prior / (counts + prior)
        usual = (totals @ worth + self.dispersion / 2) / (counts @ worth + self.dispersion)
        self.usual = usual if self.high > self.low else 0.5
        self.dispersion = (errors @ (1 / (1 + most)) + 1 / self.t) / (
            most @ (1 / (1 + most)) + 1 / self.t
        )
        self.best = max(self.guesses(arm)[0][self.likeliest(arm)] for arm in arms)

    def update(self, arm, reward):
        is_wider = not self.low <= reward <= self.high
        self.low, self.high = min(self.low, reward), max(self.high, reward)
        if is_wider:
            self.pool()
        w, starts, jumps = self.weights[arm], self.starts[arm], self.jumps[arm]
        n = len(self.rewards[arm])
        for j in reversed(range(7)):
            if n % 4**j == 0:
                starts[j + 1] = starts[j] if w[j] > w[j + 1] else starts[j + 1]
                jumps[j + 1] = w[j : j + 2] @ jumps[j : j + 2] / (w[j] + w[j + 1] + 1e-300)
                w[j + 1], w[j], starts[j] = w[j] + w[j + 1], 0, n
        doubt, before, found = self.doubts[arm] * (n > 0), w @ jumps, 0
        w *= 1 - doubt
        w[0], jumps[0] = doubt, before + 1
        if self.high > self.low:
            x, phi = (reward - self.low) / (self.high - self.low), self.own_dispersion(arm)
            means, sizes = self.guesses(arm)
            widening = 1 + (1 - phi) / (phi * (sizes + 1))
            divergences = rel_entr(x, means) + rel_entr(1 - x, 1 - means)
            likelihoods = np.exp(-divergences / (phi * widening)) / np.sqrt(widening)
            if phi > 1 - 1e-6:
                likelihoods = x * means + (1 - x) * (1 - means)
            w *= likelihoods + (phi <= 1 - 1e-6) * 0.03 * likelihoods.max()
            w /= w.sum()
            evidence = self.evidence[arm] + w @ jumps - before - doubt
            found, self.evidence[arm] = np.clip(evidence - 0.45, 0, 1), np.clip(evidence, 0, 0.45)
        self.rewards[arm].append(reward)

        noise = self.usual_noise()
        age, prior_age = np.array([1000, 4000]) * max(noise, 1) + self.t
        hazard = 0.4 * np.clip(noise, 0.2, 1) / np.sqrt(len(self.doubts)) / prior_age
        hazard += self.found / age
        self.found = self.found * (1 - 2 / age) + found
        self.doubts += (1 - self.doubts) * min(hazard + 0.8 * found, 1)
        self.doubts[arm] = hazard
        if is_wider or self.t < 64 or self.t % (8 * len(self.doubts)) == 0 or found > 0.05:
            self.pool()
        self.t += 1
