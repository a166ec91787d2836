"""The rules for arms with features, as their papers write them, with dense matrices."""

import numpy as np


def crossed(arms, features):
    return np.array([np.kron(np.append(1, arm), np.append(1, features)) for arm in arms])


class Ridge:
    """V = λI + Σ w x xᵀ, and θ = V⁻¹ Σ w r x."""

    def __init__(self, ridges):
        self.v, self.b = np.diag(np.array(ridges, float)), np.zeros(len(ridges))

    def add(self, x, reward, weight=1.0):
        self.v, self.b = self.v + weight * np.outer(x, x), self.b + weight * reward * x

    def means(self, xs):
        return xs @ np.linalg.solve(self.v, self.b)

    def covariance(self, xs):
        return xs @ np.linalg.solve(self.v, xs.T)

    def widths(self, xs):
        return np.sqrt(np.diag(self.covariance(xs)))


def inverse_gap_chances(means, gamma):
    chances = 1 / (len(means) + gamma * (means.max() - means))
    chances[means.argmax()] += 1 - chances.sum()
    return chances


def softmax(scores):
    weights = np.exp(scores - scores.max())
    return weights / weights.sum()


def entropy(chances):
    return -chances[chances > 0] @ np.log(chances[chances > 0])


class _Estimating:
    def __init__(self, arms):
        self.arms, (self.k, self.d), self.t = arms, arms.shape, 1
        self.losses = np.zeros(self.k)

    def products(self, arm):
        moments = sum(p * np.outer(x, x) for p, x in zip(self.chances(), self.arms, strict=True))
        return self.arms @ np.linalg.solve(moments, self.arms[arm])


class EXP2(_Estimating):
    def __init__(self, arms, design):
        super().__init__(arms)
        self.design = design

    def chances(self):
        eta = min(np.sqrt(np.log(self.k) / (self.d * self.t)), 1 / (2 * self.d))
        return (1 - self.d * eta) * softmax(-eta * self.losses) + self.d * eta * self.design

    def update(self, arm, reward):
        self.losses, self.t = self.losses + (1 - reward) * self.products(arm), self.t + 1


class LinearFTRL(EXP2):
    def __init__(self, arms, design, horizon):
        super().__init__(arms, design)
        self.g = np.diag(arms @ np.linalg.inv(arms.T * design @ arms) @ arms.T).max()
        self.c, self.entropies = np.sqrt(self.d * np.log(horizon) / np.log(self.k)), []

    def beta(self):
        steps = self.c / np.sqrt(1 + np.cumsum(self.entropies) / np.log(self.k))
        return 2 * self.g + self.c + steps.sum()

    def chances(self):
        gamma = min(self.g / self.beta(), 1 / 2)
        return gamma * self.design + (1 - gamma) * softmax(-self.losses / self.beta())

    def update(self, arm, reward):
        new = entropy(softmax(-self.losses / self.beta()))
        super().update(arm, reward)
        self.entropies.append(new)


class LinearFTPL(_Estimating):
    """As linear/spm_rv.py states it. The caller gives each round's baseline."""

    def __init__(self, arms):
        super().__init__(arms)
        self.beta, self.weight, self.squares = 0.5, 1.0, 0.25
        self.record = Ridge([1] * self.d)
        self.record.v = 10 * arms.T @ arms / self.k

    def lags(self):
        fits = self.record.means(self.arms)
        errors = self.record.widths(self.arms - self.arms[fits.argmin()])
        z = (fits - fits.min()) / (errors * np.sqrt(self.weight * self.squares / self.t) + 1e-300)
        own = (self.losses - self.losses.min()) / self.beta
        lags = np.clip(z * (z + 4), own - 10, own + 10)
        return lags - lags.min()

    def scales(self):
        """Each scale, and its chance."""
        last = int(np.ceil(np.log2(max(self.lags().max(), 1))))
        return 2.0 ** np.arange(last + 1), np.append(0.75 * 0.25 ** np.arange(last), 0.25**last)

    def chances(self):
        return sum(p * softmax(-self.lags() / s) for s, p in zip(*self.scales(), strict=True))

    def drawn_leaders(self, rng, size):
        scales, chances = self.scales()
        noise = rng.choice(scales, (size, 1), p=chances) * rng.gumbel(size=(size, self.k))
        return (self.lags() - noise).argmin(axis=1)

    def update(self, arm, reward, baseline):
        surprise, h = 1 - reward - baseline, 1 + entropy(softmax(-self.lags()))
        products, offset = self.products(arm), self.arms[arm] - self.chances() @ self.arms
        self.record.add(offset, surprise, self.weight)
        fading, self.squares = 1 - 0.2 / (self.t + 1), self.squares + surprise**2
        self.losses, self.weight = (
            (self.losses + surprise * products) * fading,
            self.weight / fading,
        )
        self.beta = np.sqrt(self.beta**2 + surprise**2 * (self.d - 1) / (2 * h))
        self.t += 1
