"""The checks of labs 5 and 6, on right answers in other styles and on the usual mistakes."""

import math
from functools import partial

import numpy as np
import pytest

from bandit_agents.labs import Lab


def choose(q, epsilon, rng):
    if rng.random() < epsilon:
        return rng.choice(len(q))
    return max(rng.permutation(len(q)), key=lambda arm: q[arm])


def weights(n, step):
    shares = [1.0]
    for _ in range(n):
        shares = [share * (1 - step) for share in shares] + [step]
    return shares


def ucb(q, n, t, c):
    return max(
        range(len(q)), key=lambda a: q[a] + c * math.sqrt(math.log(t) / n[a]) if n[a] else 1e9
    )


def softmax(h):
    return np.exp(h - np.logaddexp.reduce(h))


def gradient(h, arm, reward, baseline, step):
    new = h - step * (reward - baseline) * softmax(h)
    new[arm] += step * (reward - baseline)
    return new


def window(arms, rewards, n_arms, size):
    pulls, totals = [0] * n_arms, [0] * n_arms
    for t in range(max(0, len(arms) - size), len(arms)):
        pulls[arms[t]] += 1
        totals[arms[t]] += rewards[t]
    return pulls, totals


def score(x, first=1):
    n = len(x)
    return np.max(
        [2 * s * (n - s) / n * (x[:s].mean() - x[s:].mean()) ** 2 for s in range(first, n)]
    )


def fading_in_place(counts, arm, amount, discount):
    counts *= discount
    counts[arm] += amount
    return counts


class Thompson:
    def __init__(self, problem, seed, discount):
        self.rng, self.discount = np.random.default_rng(seed), discount
        self.counts = [[0.0, 0.0] for _ in range(problem.n_arms)]

    def act(self, obs):
        guesses = [self.rng.beta(wins + 1, misses + 1) for misses, wins in self.counts]
        return guesses.index(max(guesses))

    def update(self, arm, reward):
        self.counts = [[self.discount * count for count in pair] for pair in self.counts]
        self.counts[arm][int(reward)] += 1


class ConstantStep:
    def __init__(self, problem, seed):
        self.rng, self.q = np.random.default_rng(seed), np.ones(problem.n_arms)

    def act(self, obs):
        return self.rng.integers(len(self.q)) if self.rng.random() < 0.05 else self.q.argmax()

    def update(self, arm, reward):
        self.q[arm] += 0.1 * (reward - self.q[arm])


RIGHT = [
    (5, "average", lambda q, n, r: ((n - 1) * q + r) / n),
    (5, "epsilon-greedy", choose),
    (5, "weights", weights),
    (5, "ucb", ucb),
    (5, "ucb", lambda q, n, t, c: np.where(n, q + c * np.sqrt(np.log(t) / n), np.inf).argmax()),
    (5, "softmax", softmax),
    (5, "gradient", gradient),
    (
        6,
        "dynamic regret",
        lambda m, a: np.cumsum([max(r) - r[i] for r, i in zip(m, a, strict=True)]),
    ),
    (6, "inertia", lambda n, old, new, rival: math.ceil(n * (old - new) / (rival - new) - n)),
    (6, "window", window),
    (6, "discount", lambda c, a, x, d: [d * v + x * (i == a) for i, v in enumerate(c)]),
    (6, "detector", score),
    (6, "own agent", ConstantStep),
]
WRONG = [
    (5, "average", lambda q, n, r: (n * q + r) / (n + 1), "already counts"),
    (5, "epsilon-greedy", lambda q, e, g: g.integers(4) if g.random() < e else q.argmax(), "ties"),
    (5, "epsilon-greedy", lambda q, e, g: choose(q, 1 - e, g), "reversed"),
    (5, "epsilon-greedy", lambda q, e, g: choose(abs(q), e, g), "highest estimate"),
    (5, "weights", lambda n, s: weights(n, s)[1:], "initial estimate's weight is missing"),
    (5, "weights", lambda n, s: weights(n, 1 - s), "swap"),
    (5, "ucb", lambda q, n, t, c: ucb(q, n, t, math.sqrt(c)), "outside the square root"),
    (5, "ucb", lambda q, n, t, c: ucb(q, np.maximum(n, 1), t, c), "never been pulled"),
    (5, "ucb", lambda q, n, t, c: q + c * np.sqrt(np.log(t) / n), "arm's number"),
    (5, "softmax", lambda h: np.exp(h) / np.exp(h).sum(), "overflows"),
    (5, "softmax", lambda h: h / sum(h), "np.exp first"),
    (5, "gradient", lambda h, a, r, b, s: gradient(h, a, r, 0, s), "baseline is missing"),
    (6, "dynamic regret", lambda m, a: np.cumsum(m.max() - m[range(len(a)), a]), "axis=1"),
    (6, "inertia", lambda n, old, new, rival: n * (old - new) / (rival - new), "old pulls too"),
    (6, "window", lambda a, r, k, w: window(a, r, k, w + 1), "too long"),
    (
        6,
        "window",
        lambda a, r, k, w: (np.bincount(a[-w:]), np.bincount(a[-w:], r[-w:])),
        "minlength",
    ),
    (6, "discount", lambda c, a, x, d: d * (c + x * np.eye(len(c))[a]), "Discount first"),
    (6, "discount", fading_in_place, "changed an array"),
    (6, "detector", partial(score, first=0), "empty"),
    (6, "own agent", partial(Thompson, discount=1), "shorter memory"),
    (6, "own agent", partial(Thompson, discount=0.95), "longer memory"),
]


@pytest.mark.parametrize(("number", "exercise", "answer"), RIGHT)
def test_another_right_answer_passes(number, exercise, answer):
    verdict = Lab(number).check(exercise, answer)
    assert verdict, verdict.message


@pytest.mark.parametrize(("number", "exercise", "answer", "cause"), WRONG)
def test_a_usual_mistake_is_named(number, exercise, answer, cause):
    verdict = Lab(number).check(exercise, answer)
    assert not verdict and cause in verdict.message
