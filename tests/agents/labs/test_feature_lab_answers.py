"""The checks of lab 7, on right answers in other styles and on the usual mistakes."""

from collections import Counter
from functools import partial

import numpy as np
import pytest
from numpy.linalg import inv

from bandit_agents.labs import Lab


def ridge_by_least_squares(x, y, penalty):
    size = x.shape[1]
    padded = np.vstack([x, np.sqrt(penalty) * np.eye(size)])
    return np.linalg.lstsq(padded, np.append(y, np.zeros(size)), rcond=None)[0]


def update_in_place(a, b, x, r):
    a += np.outer(x, x)
    return a, b + r * x


class Forgetful:
    def __init__(self, problem, seed, discount=1.0, restart=None, alpha=0.5):
        self.eye = np.eye(1 + problem.n_features)
        self.data = np.zeros((problem.n_arms, len(self.eye), len(self.eye) + 1))
        self.discount, self.restart, self.alpha, self.t = discount, restart, alpha, 0

    def act(self, obs):
        self.x = np.append(1, obs)
        solved = inv(self.eye + self.data[..., :-1]) @ self.x
        means = (solved * self.data[..., -1]).sum(axis=1)
        return np.argmax(means + self.alpha * np.sqrt(solved @ self.x))

    def update(self, arm, reward):
        self.t += 1
        self.data *= 0 if self.restart and self.t % self.restart == 0 else self.discount
        self.data[arm] += np.outer(self.x, np.append(self.x, reward))


class Blind(Forgetful):
    def act(self, obs):
        return super().act(0 * obs)


RIGHT = [
    ("ceiling", lambda y: Counter(y).most_common(1)[0][1] / len(y)),
    ("ridge", ridge_by_least_squares),
    ("ridge", lambda x, y, p: list(x.T @ inv(x @ x.T + p * np.eye(len(x))) @ y)),
    ("update", lambda a, b, x, r: [(a + x[:, None] * x).tolist(), list(b + x * r)]),
    ("bound", lambda a, b, x, c: inv(a) @ b @ x + c * (x @ inv(a) @ x) ** 0.5),
    ("features", lambda x: [1, *x, *x**2, x[0] * x[1]]),
    ("features", lambda x: (*(1000 * x), np.hypot(*x) ** 2 / 1000)),
    ("features", lambda x: np.append(np.cos(x / 2), np.sin(x / 2))),
    ("own agent", partial(Forgetful, restart=500)),
]
WRONG = [
    ("ceiling", lambda y: 1 / len(np.unique(y)), "more common"),
    ("ceiling", lambda y: np.bincount(y).max(), "a count"),
    ("ridge", lambda x, y, p: inv(x.T @ x) @ x.T @ y, "penalty is missing"),
    ("ridge", lambda x, y, p: inv(x.T @ x + p) @ x.T @ y, "diagonal"),
    ("update", lambda a, b, x, r: (a + x @ x.T, b + r * x), "one number"),
    ("update", lambda a, b, x, r: (a + r * np.outer(x, x), b + r * x), "evidence too"),
    ("update", lambda a, b, x, r: (a + np.outer(x, x), b + x), "by the reward"),
    ("update", lambda a, b, x, r: (b + r * x, a + np.outer(x, x)), "first the new matrix"),
    ("update", update_in_place, "changed an array"),
    ("bound", lambda a, b, x, c: x @ inv(a) @ (b + c * x), "root is missing"),
    ("bound", lambda a, b, x, c: x @ inv(a) @ b + c * np.sqrt(x @ a @ x), "inverse of A"),
    ("bound", lambda a, b, x, c: x @ a**-1 @ b + c * np.sqrt(x @ a**-1 @ x), "each entry"),
    ("features", lambda x: [*x, x[0] + x[1]], "straight line"),
    ("features", lambda x: x**2, "other centres"),
    ("features", lambda x: x @ x < 1.6**2, "other centres"),
    ("features", np.log, "finite"),
    ("features", lambda x: np.outer(x, x), "flat array"),
    ("own agent", Forgetful, "shorter memory"),
    ("own agent", partial(Forgetful, discount=0.96), "longer memory"),
    ("own agent", Blind, "ignoring the features"),
]


@pytest.mark.parametrize(("exercise", "answer"), RIGHT)
def test_another_right_answer_passes(exercise, answer):
    verdict = Lab(7).check(exercise, answer)
    assert verdict, verdict.message


@pytest.mark.parametrize(("exercise", "answer", "cause"), WRONG)
def test_a_usual_mistake_is_named(exercise, answer, cause):
    verdict = Lab(7).check(exercise, answer)
    assert not verdict and cause in verdict.message
