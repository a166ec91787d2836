"""The rules of ftpl-spm-rv with picks and with a graph, in plain NumPy."""

import math

import numpy as np

from .literal_rv import Rule


def draw_scores(rng, totals, gamma, beta, n_draws):
    first, second = rng.exponential(size=(2, n_draws, len(totals)))
    return np.maximum(gamma / first, beta / np.sqrt(second)) - totals


class _SeveralSeen(Rule):
    def _see(self, arm, loss, weight, most):
        surprise = loss - self.baseline
        self.estimates[arm] += surprise * weight
        self.pulls[arm] += 1
        self.surprises[arm] += surprise
        record = 2 * self.t * self.surprises[arm] / self.pulls[arm]
        self.handicaps[arm] = np.clip(record - self.estimates[arm], 0, most)

    def _end(self, loss, growth):
        self.beta = math.sqrt(self.beta**2 + growth)
        self._close(loss, 0)


class PicksRule(_SeveralSeen):
    def __init__(self, size, picks, forgetting):
        super().__init__(size, forgetting)
        self.picks, self.offset = picks, 0.0

    def choose(self, uniforms):
        """The picks, their weights and the last one's place, from a row of uniforms a draw."""
        assert len(uniforms) == math.ceil(6 / self.picks)
        gamma, beta, totals = self.gamma, self.beta, self.estimates + self.handicaps
        level = -np.log1p(-uniforms)  # Solve γ/r + β²/r² = level.
        scores = (gamma + np.sqrt(gamma**2 + 4 * beta**2 * level)) / (2 * level) - totals
        arms = np.sort(np.argsort(-scores[0])[: self.picks])
        weights = []
        for arm in arms:
            chances = []
            for draw in scores:
                others = [*sorted(np.delete(draw, arm), reverse=True), -math.inf]
                x = others[self.picks - 1] + totals[arm]
                chances.append(-math.expm1(-gamma / x - beta**2 / x**2) if x > 0 else 1)
            weights.append(1 / np.mean(chances))
        return arms, weights, scores[0, arms].argmin()

    def learn(self, arms, losses, weights, last):
        most = self.beta * math.sqrt(2 * len(self.pulls) / (self.picks + 1))
        for arm, loss, weight in zip(arms, losses, weights, strict=True):
            self._see(arm, loss, weight, most)
        self.offset += max(1 / (self.t + 1), 0.01) * (losses[last] - losses.mean() - self.offset)
        self._end(losses.mean(), np.mean((losses - self.baseline) ** 2))
        self.baseline = np.clip(self.baseline + self.offset, 0, 1)


class GraphRule(_SeveralSeen):
    def __init__(self, graph, forgetting):
        super().__init__(len(graph), forgetting)
        self.graph = graph

    def learn(self, arms, losses, w):
        o = w @ self.graph
        q = w / o
        for arm, loss in zip(arms, losses, strict=True):
            self._see(arm, loss, 1 / o[arm], self.beta * math.sqrt(len(w)))
        s = np.average(q, weights=np.sqrt(w) * (1 - w))
        self.isolation = max(s, np.max(q - self.beta * np.sqrt(w)))
        growth = s * np.average((losses - self.baseline) ** 2, weights=q[arms])
        self._end(np.average(losses, weights=q[arms]), growth)
