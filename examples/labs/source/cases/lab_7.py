"""The cases of lab 7's exercises. Only their values reach the package."""

import numpy as np

from bandit_agents.labs import Cases


def ceiling():
    def right(labels):
        return np.bincount(labels).max() / len(labels)

    yield Cases(
        right,
        [([2, 0, 2, 1, 2, 2, 0, 2],), ([1, 1, 0, 3, 1],), ([0, 1, 2, 3, 0, 1, 2, 3],)],
        hidden=[([4, 1, 1, 0, 4, 4, 2, 4, 3],)],
        slips={
            "That is what guessing evenly earns. Some classes are more common than others.": (
                lambda y: 1 / len(set(y))
            ),
            "That is what a random arm earns. Some classes are more common than others.": (
                lambda y: 1 / (y.max() + 1)
            ),
            "That is a count. Divide by the number of labels.": lambda y: right(y) * len(y),
            "That is the best arm. Return its mean reward.": lambda y: np.bincount(y).argmax(),
            "That is a percentage. Return a share, from 0 to 1.": lambda y: 100 * right(y),
            "Those are all the arms' means. Return the best.": lambda y: np.bincount(y) / len(y),
            "That is for guessing each class as often as it occurs. It is better to name the most "
            "common one every time.": lambda y: np.sum((np.bincount(y) / len(y)) ** 2),
        },
        hint="An arm's mean reward is its class's share of the labels. Which arm is best?",
    )


def ridge():
    def right(rows, rewards, penalty):
        return np.linalg.solve(penalty * np.eye(rows.shape[1]) + rows.T @ rows, rows.T @ rewards)

    def fit(gram, rows, rewards):
        return np.linalg.pinv(gram) @ rows.T @ rewards

    yield Cases(
        right,
        [
            ([[1.0, 2.0], [1.0, -1.0], [1.0, 0.5]], [1.0, 0.0, 1.0], 2.0),
            ([[1.0, 0.0, 3.0], [1.0, 1.0, -2.0], [1.0, 2.0, 1.0], [1.0, 4.0, 0.0]], [0.5] * 4, 0.5),
        ],
        hidden=[([[1.0, 0.5], [1.0, 3.0], [1.0, -2.0], [1.0, 1.0]], [0.0, 1.0, 0.25, 1.0], 3.0)],
        slips={
            "The penalty is missing. Add penalty × np.eye(d) to XᵀX.": (
                lambda x, y, p: right(x, y, 0)
            ),
            "You always use a penalty of 1. Multiply the identity by `penalty`.": (
                lambda x, y, p: right(x, y, 1)
            ),
            "The penalty is squared. Use it as it is.": lambda x, y, p: right(x, y, p * p),
            "You add the penalty to every entry. It belongs on the diagonal: np.eye(d).": (
                lambda x, y, p: fit(x.T @ x + p, x, y)
            ),
            "You leave out the first weight's penalty. Here the intercept has one too.": (
                lambda x, y, p: fit(x.T @ x + p * np.diag(np.arange(x.shape[1]) > 0), x, y)
            ),
            "A and b are sums over the rows, not averages.": (
                lambda x, y, p: right(x, y, p * len(x))
            ),
            "`*` and `/` work entry by entry. Use np.linalg.solve(A, b).": (
                lambda x, y, p: np.linalg.inv(x.T @ x + p * np.eye(x.shape[1])) * (x.T @ y)
            ),
            "Those are the predictions. Return the weights.": lambda x, y, p: x @ right(x, y, p),
        },
        hint="Solve (penalty × I + XᵀX) θ = Xᵀy, where I has a row for each column of X.",
    )


def update():
    cases = [
        ([[2.0, 1.0], [1.0, 3.0]], [1.0, 0.5], [1.0, -2.0], reward) for reward in (0.5, 0.0, 1.0)
    ]
    larger = [[3.0, 0.5, 1.0], [0.5, 2.0, 0.0], [1.0, 0.0, 4.0]]
    hidden = [(larger, [0.0, 2.0, -1.0], [1.0, 3.0, 0.5], 0.75)]
    yield Cases(
        lambda gram, totals, x, reward: gram + np.outer(x, x),
        cases,
        hidden=hidden,
        slips={
            "For a vector, x @ x.T is one number. The matrix x xᵀ is np.outer(x, x).": (
                lambda a, b, x, r: a + x @ x
            ),
            "x * x squares each entry. The matrix x xᵀ is np.outer(x, x).": (
                lambda a, b, x, r: a + x * x
            ),
            "A does not depend on the reward: a pull that pays 0 is evidence too.": (
                lambda a, b, x, r: a + r * np.outer(x, x)
            ),
            "The earlier rounds are lost. Add to the old A.": lambda a, b, x, r: np.outer(x, x),
            "The penalty is already in A. Do not add it again.": (
                lambda a, b, x, r: a + np.outer(x, x) + np.eye(len(x))
            ),
        },
        hint="The new A is the old one plus np.outer(x, x).",
    )
    yield Cases(
        lambda gram, totals, x, reward: totals + reward * x,
        cases,
        hidden=hidden,
        slips={
            "In b, multiply x by the reward.": lambda a, b, x, r: b + x,
            "In b, multiply the reward by x.": lambda a, b, x, r: b + r,
            "The earlier rounds are lost. Add to the old b.": lambda a, b, x, r: r * x,
        },
        hint="A is right. The new b is the old one plus reward × x.",
    )


def bound():
    def variance(gram, x):
        return x @ np.linalg.solve(gram, x)

    def right(gram, totals, x, alpha):
        return np.linalg.solve(gram, totals) @ x + alpha * np.sqrt(variance(gram, x))

    yield Cases(
        right,
        [
            ([[4.0, 1.0], [1.0, 3.0]], [2.0, 0.5], [1.0, -2.0], 0.5),
            ([[5.0, 2.0, 1.0], [2.0, 6.0, 3.0], [1.0, 3.0, 4.0]], [3.0, 1, 2], [1.0, 0.5, 2], 2.0),
            ([[4.0, 1.0], [1.0, 3.0]], [2.0, 0.5], [1.0, 3.0], 0.0),
        ],
        hidden=[([[6.0, -1.0], [-1.0, 2.0]], [1.0, 4.0], [1.0, 0.25], 1.5)],
        slips={
            "That is the prediction alone. Add the bonus.": lambda a, b, x, c: right(a, b, x, 0),
            "That is the bonus alone. Add the prediction.": (
                lambda a, b, x, c: right(a, 0 * b, x, c)
            ),
            "Multiply the width by alpha.": lambda a, b, x, c: right(a, b, x, 1),
            "That is the lower bound. Add the bonus.": lambda a, b, x, c: right(a, b, x, -c),
            "alpha belongs outside the square root.": lambda a, b, x, c: right(a, b, x, c**0.5),
            "The square root is missing.": (
                lambda a, b, x, c: right(a, b, x, 0) + c * variance(a, x)
            ),
            "Your width grows with the data. It needs the inverse of A.": (
                lambda a, b, x, c: right(a, b, x, 0) + c * np.sqrt(x @ a @ x)
            ),
            "b is not the weights. Solve A θ = b for them.": (
                lambda a, b, x, c: b @ x + right(a, 0 * b, x, c)
            ),
            "1 / A and A ** -1 invert each entry. Use np.linalg.solve or np.linalg.inv.": (
                lambda a, b, x, c: x @ (1 / a) @ b + c * np.sqrt(x @ (1 / a) @ x)
            ),
        },
        hint="With θ = A⁻¹b, return θ·x + alpha × sqrt(x·A⁻¹x).",
    )


CASES = {"ceiling": ceiling, "ridge": ridge, "update": update, "bound": bound}
