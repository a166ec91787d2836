"""Agents in many styles of Python. Each packs in several, since each takes seconds to compile."""

import math
from collections import deque
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np

from bandit_agents import Decision

SETTINGS = {"floor": 0.01, "scale": 2}
RATES = {0: 0.5, 1: 0.25}


class Windows:
    def __init__(self, problem, seed):
        self.problem = problem
        self.recent = [deque(maxlen=20) for _ in range(problem.n_arms)]
        self.rewards = [[] for _ in range(problem.n_arms)]
        self.history = deque()

    def index(self, arm):
        if not self.recent[arm]:
            return float("inf")
        mean = 0.5 * np.mean(self.recent[arm]) + 0.5 * np.mean(self.rewards[arm])
        return mean + math.sqrt(2 / len(self.rewards[arm])) + sum(self.recent[arm]) / 1000

    def act(self, obs):
        return max(range(self.problem.n_arms), key=lambda arm: self.index(arm))

    def update(self, arm, reward):
        self.recent[arm].append(reward)
        self.rewards[arm].append(reward)
        self.history.append((arm, reward))
        if len(self.history) > 100:
            old, _ = self.history.popleft()
            if len(self.rewards[old]) > 1:
                self.rewards[old].pop(0)


class RingBuffer:
    __slots__ = ("arms", "k", "rewards", "rng", "t")
    WINDOW = 64

    def __init__(self, problem, seed):
        self.k, self.t, self.rng = problem.n_arms, 0, np.random.default_rng(seed)
        self.arms, self.rewards = np.zeros(self.WINDOW, dtype=int), np.zeros(self.WINDOW)

    def act(self, obs):
        n = min(self.t, RingBuffer.WINDOW)
        counts = np.bincount(self.arms[:n], minlength=self.k)
        sums = np.bincount(self.arms[:n], weights=self.rewards[:n], minlength=self.k)
        with np.errstate(divide="ignore", invalid="ignore"):
            index = np.nan_to_num(sums / counts + np.sqrt(1 / counts), nan=np.inf)
        return self.rng.choice(np.flatnonzero(np.isclose(index, index.max())))

    def update(self, arm, reward):
        self.arms[self.t % self.WINDOW] = arm
        self.rewards[self.t % self.WINDOW] = np.clip(reward, 0.1, 0.9)
        self.t += 1


@dataclass
class Arm:
    pulls: int = 0
    mean: float = 0

    def add(self, reward, *, weight=1):
        self.pulls += weight
        self.mean += (reward - self.mean) / self.pulls

    @property
    def is_new(self):
        return self.pulls == 0


@dataclass
class Objects:
    problem: object
    seed: int
    arms: list = field(init=False)
    t: int = 0

    def __post_init__(self):
        self.arms = [Arm() for _ in range(self.problem.n_arms)]
        self.options = {"power": 0.5, "boost": 1}

    @staticmethod
    def width(t, pulls, scale=1.0):
        return scale * math.log(t) / pulls

    @classmethod
    def floor(cls):
        return SETTINGS["floor"] * cls.width(3, 1)

    def act(self, obs):
        self.t += 1
        best, top = None, -math.inf
        for i, arm in enumerate(self.arms):
            if arm.is_new:
                return i
            width = self.width(self.t, pulls=arm.pulls, scale=SETTINGS["scale"])
            score = arm.mean + max(width ** self.options["power"], self.floor(), RATES.get(i, 0.0))
            if score > top:
                best, top = i, score
        return best

    def update(self, arm, reward):
        self.arms[arm].add(reward, weight=1)


class LinUCB:
    def __init__(self, problem, seed):
        self.features = np.random.default_rng(seed).normal(size=(problem.n_arms, 3))
        self.A, self.b = np.eye(3), np.zeros(3)

    def act(self, obs):
        inverse, theta = np.linalg.inv(self.A), np.linalg.solve(self.A, self.b)
        scores = [x @ theta + np.sqrt(x.T @ inverse @ x) for x in self.features]
        return scores.index(max(scores))

    def update(self, arm, reward):
        x = self.features[arm]
        self.A += np.outer(x, x)
        self.b += reward * x / max(1, np.linalg.norm(x))


class TsallisNewton:
    def __init__(self, problem, seed):
        self.rng, self.losses = np.random.default_rng(seed), np.zeros(problem.n_arms)
        self.t, self.p = 0, None

    def act(self, obs):
        self.t += 1
        eta = 2 / np.sqrt(self.t)
        x = np.min(self.losses) - 2 / eta
        while True:
            w = 4 * (eta * (self.losses - x)) ** -2
            x, before = x - (np.sum(w) - 1) / (eta * np.sum(w**1.5)), x
            if abs(x - before) < 1e-10:
                break
        assert w.min() > 0, f"The least weight is {w.min():.3f}"
        self.p = w / w.sum()
        return int(self.rng.choice(len(self.p), p=self.p))

    def update(self, arm, reward):
        self.losses[arm] += (1 - reward) / self.p[arm]


class Perturbed:
    def __init__(self, problem, seed):
        self.rng, self.losses, self.t = np.random.default_rng(seed), np.zeros(problem.n_arms), 1

    def leader(self):
        noise = self.rng.pareto(2.0, size=self.losses.shape)
        return np.argmin(self.losses / self.t**0.5 - noise)

    def act(self, obs):
        return self.leader()

    def update(self, arm, reward):
        pass


class Resampling(Perturbed):
    def update(self, arm, reward):
        super().update(arm, reward)
        for m in range(1, 50):  # noqa: B007
            if self.leader() == arm:
                break
        self.losses[arm] += m * (1 - reward)
        self.t += 1


class Elimination:
    def __init__(self, problem, seed):
        self.active, self.queue = list(range(problem.n_arms)), []
        self.sums = dict.fromkeys(self.active, 0)
        self.n = 0

    def act(self, obs):
        if not self.queue:
            if self.n:
                means = {arm: self.sums[arm] / self.n for arm in self.active}
                top = max(means.values())
                self.active = [a for a in self.active if means[a] >= top - 2 / self.n**0.5]
            self.queue = sorted(self.active, key=lambda arm: -self.sums[arm])
            self.n += 1
        return self.queue.pop(0)

    def update(self, arm, reward):
        self.sums[arm] += round(reward * 0.7, 2)


class Lazy:
    def __init__(self, problem, seed):
        self.k, self.rng, self.last = problem.n_arms, np.random.default_rng(seed), None
        self.tally, self.recent = np.zeros((self.k, 2)), deque([0], maxlen=5)

    def act(self, obs):
        pulls, sums = self.tally[:, 0], self.tally[:, 1]
        if any(self.rng.random() < 0.02 for _ in range(5)) and not all(n > 9 for n in pulls):
            self.last = next(arm for arm in range(self.k) if pulls[arm] <= 9)
        else:
            scores = 9 * np.divide(sums, pulls, out=np.ones(self.k), where=pulls > 0)
            p = np.exp(scores - np.logaddexp.reduce(scores))
            self.last = next((arm for arm in range(self.k) if self.rng.random() < p[arm]), 0)
        return self.last

    def update(self, arm, reward):
        self.tally[self.last, 0] += 1
        self.tally[arm, 1] += reward / (1 + self.recent.count(arm))
        self.recent.append(arm)


class DelayedGreedy:
    def __init__(self, problem, seed):
        self.rng, self.waiting, self.n = np.random.default_rng(seed), {}, 0
        self.wins = np.ones((problem.n_arms, 2))

    def choose(self):
        self.n += 1
        self.waiting[self.n] = arm = int(self.rng.beta(self.wins[:, 1], self.wins[:, 0]).argmax())
        return arm

    def act(self, obs):
        return self.choose()

    def update(self, arm, reward):
        self.learn(self.n, reward)

    def decide(self, obs):
        arm = self.choose()
        return SimpleNamespace(id=self.n, arm=arm)

    def learn(self, id, reward):
        self.wins[self.waiting.pop(id), int(reward > 0.5)] += 1


class DelayedWithDecisions(DelayedGreedy):
    def decide(self, obs):
        arm = self.choose()
        return Decision(id=self.n, arm=arm, probability=math.nan)


AGENTS = [Windows, RingBuffer, Objects, LinUCB, TsallisNewton, Resampling, Elimination]
AGENTS += [Lazy, DelayedGreedy, DelayedWithDecisions]
