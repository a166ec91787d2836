"""The checks for lab 7."""

from typing import Any

import numpy as np

from .._core.problem import Problem
from .._evaluation.evaluate import evaluate
from ._judging import Answer, Array, Check, Mistake, arm_from, called, expect, numbers, shown

_MOST_FEATURES = 12
_CIRCLES = (((0.0, 0.0), 1.6), ((0.7, 0.0), 1.3), ((-0.3, -0.8), 1.2))  # Centres and radii.
_CIRCLE_TARGET = 0.95
_HORIZON = 3000
_SHIFTS = (0.35, 0.47, 0.58, 0.64)
_SHIFT_TARGET = 200
_STILL_TARGET = 130


def ceiling(answer: Answer) -> None:
    def right(labels: Array) -> Any:
        return np.bincount(labels).max() / len(labels)

    expect(
        answer,
        [([2, 0, 2, 1, 2, 2, 0, 2],), ([1, 1, 0, 3, 1],), ([0, 1, 2, 3, 0, 1, 2, 3],)],
        right,
        {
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
        "An arm's mean reward is its class's share of the labels. Which arm is best?",
    )


def ridge(answer: Answer) -> None:
    def right(rows: Array, rewards: Array, penalty: float) -> Any:
        return np.linalg.solve(penalty * np.eye(rows.shape[1]) + rows.T @ rows, rows.T @ rewards)

    def fit(gram: Array, rows: Array, rewards: Array) -> Any:
        return np.linalg.pinv(gram) @ rows.T @ rewards

    expect(
        answer,
        [
            ([[1.0, 2.0], [1.0, -1.0], [1.0, 0.5]], [1.0, 0.0, 1.0], 2.0),
            ([[1.0, 0.0, 3.0], [1.0, 1.0, -2.0], [1.0, 2.0, 1.0], [1.0, 4.0, 0.0]], [0.5] * 4, 0.5),
        ],
        right,
        {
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
        "Solve (penalty × I + XᵀX) θ = Xᵀy, where I has a row for each column of X.",
    )


def update(answer: Answer) -> None:
    def part(index: int) -> Answer:
        def of_pair(gram: Array, *rest: Any) -> Any:
            pair = answer(gram, *rest)
            if pair is None:
                return None
            is_pair = isinstance(pair, tuple | list) and len(pair) == 2
            if not is_pair or np.shape(pair[0]) != gram.shape:
                raise Mistake("Return two arrays: first the new matrix A, then the new vector b.")
            return pair[index]

        return of_pair

    cases = [
        ([[2.0, 1.0], [1.0, 3.0]], [1.0, 0.5], [1.0, -2.0], reward) for reward in (0.5, 0.0, 1.0)
    ]
    expect(
        part(0),
        cases,
        lambda gram, totals, x, reward: gram + np.outer(x, x),
        {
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
        "The new A is the old one plus np.outer(x, x).",
    )
    expect(
        part(1),
        cases,
        lambda gram, totals, x, reward: totals + reward * x,
        {
            "In b, multiply x by the reward.": lambda a, b, x, r: b + x,
            "In b, multiply the reward by x.": lambda a, b, x, r: b + r,
            "The earlier rounds are lost. Add to the old b.": lambda a, b, x, r: r * x,
        },
        "A is right. The new b is the old one plus reward × x.",
    )


def bound(answer: Answer) -> None:
    def variance(gram: Array, x: Array) -> Any:
        return x @ np.linalg.solve(gram, x)

    def right(gram: Array, totals: Array, x: Array, alpha: float) -> Any:
        return np.linalg.solve(gram, totals) @ x + alpha * np.sqrt(variance(gram, x))

    expect(
        answer,
        [
            ([[4.0, 1.0], [1.0, 3.0]], [2.0, 0.5], [1.0, -2.0], 0.5),
            ([[5.0, 2.0, 1.0], [2.0, 6.0, 3.0], [1.0, 3.0, 4.0]], [3.0, 1, 2], [1.0, 0.5, 2], 2.0),
            ([[4.0, 1.0], [1.0, 3.0]], [2.0, 0.5], [1.0, 3.0], 0.0),
        ],
        right,
        {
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
        "With θ = A⁻¹b, return θ·x + alpha × sqrt(x·A⁻¹x).",
    )


def _share_separated(rows: Array, is_inside: Array) -> float:
    """How well a linear rule can do on new points, by Newton's method on the logistic loss."""
    (seen, unseen), (labels, truth) = np.split(rows, 2), np.split(is_inside, 2)
    weights, identity = np.zeros(rows.shape[1]), np.eye(rows.shape[1])
    for _ in range(25):
        chances = (1 + np.tanh(seen @ weights / 2)) / 2
        curvature = (seen.T * chances * (1 - chances)) @ seen + 0.01 * identity
        weights += np.linalg.solve(curvature, seen.T @ (labels - chances) - 0.01 * weights)
    return float(np.mean((unseen @ weights > 0) == truth))


def features(answer: Answer) -> str:
    points = np.random.default_rng(0).uniform(-2, 2, (2000, 2))
    made = [numbers(called(answer, point)) for point in points]
    for point, row in zip(points, made, strict=True):
        if row.ndim > 1 or row.shape != made[0].shape or not 1 <= row.size <= _MOST_FEATURES:
            raise Mistake(
                f"Return a flat array of 1 to {_MOST_FEATURES} numbers, as many for every point. "
                f"With x={shown(point)}, yours has the shape {row.shape}."
            )
        if not np.isfinite(row).all():
            raise Mistake(f"With x={shown(point)}, you give {shown(row)}. All must be finite.")
    rows = np.reshape(made, (len(points), -1))
    rows = (rows - rows.mean(axis=0)) / np.where(rows.std(axis=0) > 0, rows.std(axis=0), 1)
    rows = np.column_stack([np.ones(len(rows)), rows])
    for centre, radius in _CIRCLES:
        share = _share_separated(rows, np.linalg.norm(points - centre, axis=1) < radius)
        if share < _CIRCLE_TARGET:
            cause = (
                "They suit a circle round the origin. For other centres, keep x[0] and x[1] "
                "themselves beside their squares."
                if any(centre)
                else "Sums and multiples of the coordinates still give a straight line, and "
                "their product is not enough. A circle needs the squares of both."
            )
            raise Mistake(
                f"For the circle of radius {radius} round {centre}, a linear rule on your "
                f"features gets {share:.1%} right (target: {_CIRCLE_TARGET:.0%}).\n{cause}"
            )
    return f"A linear rule on your features finds all {len(_CIRCLES)} circles."


def _mean_regret(agent: Any, shifts: tuple[float | None, ...]) -> float:
    finals = [
        evaluate(
            {"yours": agent},
            "Contextual/Linear-v0",
            env_kwargs={"n_arms": 3, "n_features": 3, "shift": shift, "instance_seed": seed},
            horizon=_HORIZON,
            runs=1,
            loop="step",
            seed=seed,
        ).curve("yours", "regret")[:, -1]
        for seed, shift in enumerate(shifts, 1)
    ]
    return float(np.mean(finals))


def own_agent(answer: Answer) -> str:
    problem = Problem(n_arms=3, n_features=3, horizon=_HORIZON)
    arm_from(answer(problem, 0).act(np.array([0.6, 0, 0.8], np.float32)), 3)
    shifted, still = _mean_regret(answer, _SHIFTS), _mean_regret(answer, (None,) * len(_SHIFTS))
    score = (
        f"Your mean regret is {shifted:.0f} with a shift (target: below {_SHIFT_TARGET}), and "
        f"{still:.0f} without one (target: below {_STILL_TARGET})."
    )
    if shifted < _SHIFT_TARGET and still < _STILL_TARGET:
        return score
    if still > 450:
        cause = (
            "It does little better than ignoring the features. Does act() use them, and does "
            "update() teach the pulled arm with the same features?"
        )
    elif still >= _STILL_TARGET:
        cause = (
            "It loses too much even when nothing changes. Give it a longer memory, and try an "
            "alpha near 0.5: enough to try every arm, but no more."
        )
    else:
        cause = (
            "It learns well, but is slow to follow the shift. Give it a shorter memory, in both A "
            "and b, and for every arm."
        )
    raise Mistake(f"{score}\n{cause}")


CHECKS: dict[str, Check] = {
    "ceiling": ceiling,
    "ridge": ridge,
    "update": update,
    "bound": bound,
    "features": features,
    "own agent": own_agent,
}
