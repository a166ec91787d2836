"""The checks for lab 5."""

from typing import Any

import numpy as np

from ._judging import (
    Answer,
    Array,
    Check,
    Mistake,
    arm_from,
    called,
    close,
    expect,
    fits_chances,
    numbers,
    require_seeded,
    shown,
)


def average(answer: Answer) -> None:
    expect(
        answer,
        [(2.0, 4, 6.0), (0.5, 10, -1.5), (-0.3, 3, 0.9), (5.0, 1, 0.7)],
        lambda estimate, n, reward: estimate + (reward - estimate) / n,
        {
            "n already counts this reward, so the step is 1 / n, not 1 / (n + 1).": (
                lambda q, n, r: q + (r - q) / (n + 1)
            ),
            "That is the change alone. Add it to the old estimate.": lambda q, n, r: (r - q) / n,
            "You move away from the reward. The error is reward − estimate.": (
                lambda q, n, r: q - (r - q) / n
            ),
            "Step by a share of the error, reward − estimate, not of the reward itself.": (
                lambda q, n, r: q + r / n
            ),
            "Only the estimate is divided by n. Put brackets round reward − estimate.": (
                lambda q, n, r: q + r - q / n
            ),
            "That gives the new reward as much weight as all the others together.": (
                lambda q, n, r: (q + r) / 2
            ),
            "The estimate is an average, not a total: it stands for n − 1 rewards.": (
                lambda q, n, r: (q + r) / n
            ),
        },
        "Move the estimate 1 / n of the way towards the reward.",
    )


def epsilon_greedy(answer: Answer) -> None:
    def choices(estimates: Array, epsilon: float, seed: int, count: int) -> list[int]:
        rng = np.random.default_rng(seed)
        arms = (called(answer, estimates, epsilon, rng) for _ in range(count))
        return [arm_from(arm, len(estimates), "Your function") for arm in arms]

    def require(estimates: Array, epsilon: float) -> None:
        counts = np.bincount(choices(estimates, epsilon, 0, 2000), minlength=4)
        leaders = estimates == estimates.max()
        greedy = leaders / leaders.sum()
        wanted = (1 - epsilon) * greedy + epsilon / 4
        if fits_chances(counts, wanted):
            return
        if leaders.sum() > 1:
            cause = (
                "Break ties at random, among the leaders alone. np.argmax always gives the first; "
                "np.flatnonzero(estimates == estimates.max()) gives them all."
            )
        elif fits_chances(counts, epsilon * greedy + (1 - epsilon) / 4):
            cause = "The test is reversed: explore when rng.random() is below epsilon."
        elif fits_chances(counts, (1 - epsilon) * greedy + epsilon * ~leaders / 3):
            cause = "You explore among the other arms. Draw from all arms, the leader included."
        elif counts.argmax() != greedy.argmax():
            cause = "The greedy arm has the highest estimate, even if all of them are negative."
        elif not counts.all():
            cause = "An arm is never explored. rng.integers(n) draws from 0 to n − 1."
        else:
            cause = "Explore with probability epsilon, and otherwise take the highest estimate."
        raise Mistake(
            f"With estimates={shown(estimates)} and epsilon={epsilon:g}, the arms' shares were "
            f"{shown(counts / counts.sum())}, in place of about {shown(wanted)}.\n{cause}"
        )

    for epsilon in (0.2, 0.7):
        require(np.array([-0.9, -0.2, -1.5, -0.4]), epsilon)
    require(np.array([-1.0, 0.0, 0.0, 0.0]), 0.0)
    for epsilon in (0.0, 0.5):
        require_seeded(lambda seed: choices(np.zeros(4), epsilon, seed, 100), "rng")  # noqa: B023


def weights(answer: Answer) -> None:
    def right(n: int, step: float) -> Array:
        return np.append((1 - step) ** n, step * (1 - step) ** np.arange(n)[::-1])

    expect(
        answer,
        [(3, 0.1), (2, 0.25), (5, 0.6), (1, 0.3)],
        right,
        {
            "The initial estimate's weight is missing. Put it first.": lambda n, s: right(n, s)[1:],
            "The order is reversed. The initial estimate is first, and the newest reward last.": (
                lambda n, s: right(n, s)[::-1]
            ),
            "The rewards' order is reversed. The newest reward is last, and weighs most.": (
                lambda n, s: np.append((1 - s) ** n, right(n, s)[:0:-1])
            ),
            "A reward enters with the weight `step`, not 1. The weights must add up to 1.": (
                lambda n, s: (1 - s) ** np.arange(n + 1)[::-1]
            ),
            "The initial estimate starts with the whole weight, so it has no factor `step`.": (
                lambda n, s: s * (1 - s) ** np.arange(n + 1)[::-1]
            ),
            "Each reward has shrunk once too often. The newest has not shrunk at all.": (
                lambda n, s: np.append((1 - s) ** n, (1 - s) * right(n, s)[1:])
            ),
            "Old weights shrink by 1 − step, and the new reward gets `step`. You swap the two.": (
                lambda n, s: right(n, 1 - s)
            ),
        },
        "Each update multiplies all the old weights by 1 − step, and gives its reward `step`.",
    )


def _ucb(estimates: Array, pulls: Array, t: int, c: float) -> Any:
    return estimates + c * np.sqrt(np.log(t) / pulls)


_UCB_SLIPS: dict[str, Answer] = {
    "You ignore the bonus, as a greedy agent does.": lambda q, n, t, c: q,
    "You ignore the estimates. Add the bonus to them.": lambda q, n, t, c: _ucb(0 * q, n, t, c),
    "You subtract the bonus. Add it.": lambda q, n, t, c: _ucb(q, n, t, -c),
    "c is missing. It multiplies the bonus.": lambda q, n, t, c: _ucb(q, n, t, 1),
    "c belongs outside the square root.": lambda q, n, t, c: _ucb(q, n, t, c**0.5),
    "The square root is missing.": lambda q, n, t, c: q + c * np.log(t) / n,
    "The pulls belong inside the square root.": lambda q, n, t, c: _ucb(q, n**2, t, c),
    "Divide by the pulls, not by the pulls plus 1.": lambda q, n, t, c: _ucb(q, n + 1, t, c),
    "Divide the logarithm by the pulls, not t itself.": (
        lambda q, n, t, c: q + c * np.sqrt(np.log(t / n))
    ),
    "Use the natural logarithm, np.log, not base 10.": (
        lambda q, n, t, c: q + c * np.sqrt(np.log10(t) / n)
    ),
    "Use the natural logarithm, np.log, not base 2.": (
        lambda q, n, t, c: q + c * np.sqrt(np.log2(t) / n)
    ),
}


def ucb(answer: Answer) -> None:
    def choice(*case: Any) -> int:
        return arm_from(called(answer, *case), 4, "Your function")

    rng = np.random.default_rng(0)
    cases: list[tuple[Array, Array, int, float]] = []
    while len(cases) < 300:
        pulls = np.floor(20 ** rng.random(4))
        case = (rng.normal(0, 0.7, 4).round(2), pulls, int(pulls.sum()) + 1, rng.choice([0.5, 2]))
        # Near ties are left out, so that a tiny term against division by zero does no harm.
        if np.diff(np.sort(_ucb(*case)))[-1] > 0.01:
            cases.append(case)
    arms = [choice(*case) for case in cases]
    for case, arm in zip(cases, arms, strict=True):
        if arm != _ucb(*case).argmax():
            known = (
                text
                for text, slip in _UCB_SLIPS.items()
                if arms == [slip(*each).argmax() for each in cases]
            )
            raise Mistake(
                f"With estimates={shown(case[0])}, pulls={shown(case[1])}, t={case[2]} and "
                f"c={case[3]:g}, the indices are {shown(_ucb(*case))}, but you chose arm {arm}.\n"
                + next(known, "Choose the highest estimate + c √(ln t / pulls).")
            )

    for tried in ([3.0, 1.0, 0.0, 2.0], [1.0, 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, 0.0]):
        pulls = np.array(tried)
        if pulls[arm := choice(9 * pulls, pulls, int(pulls.sum()) + 1, 2.0)]:
            raise Mistake(
                f"With pulls={shown(pulls)} you chose arm {arm}. An arm that has never been "
                "pulled comes first, however good the others look."
            )


def _softmax(preferences: Array) -> Any:
    powers = np.exp(preferences - preferences.max())
    return powers / powers.sum()


def softmax(answer: Answer) -> None:
    expect(
        answer,
        [([1.0, 2.0, 0.5],), ([-1.0, 0.0, 3.0, 0.0],), ([0.0, 0.0],)],
        _softmax,
        {
            "Divide by the sum, so that the chances add up to 1.": np.exp,
            "Divide by the sum of the powers, so that the chances add up to 1.": (
                lambda h: np.exp(h - h.max())
            ),
            "Take np.exp first. A preference can be negative, but a chance cannot.": (
                lambda h: h / h.sum()
            ),
            "Divide by the sum of the powers, not by the power of the sum.": (
                lambda h: np.exp(h) / np.exp(h.sum())
            ),
            "The sign is reversed: a higher preference has a higher chance.": (
                lambda h: _softmax(-h)
            ),
        },
        "Each chance is exp(preference), divided by the sum of these over the arms.",
    )
    for extreme in np.array([[1000.0, 999.0, -2000.0], [-1000.0, -1001.0, -1002.0]]):
        if not close(value := numbers(called(answer, extreme)), _softmax(extreme)):
            raise Mistake(
                f"With preferences={shown(extreme)}, you give {shown(value)} in place of "
                f"{shown(_softmax(extreme))}.\nThe formula is right, but np.exp overflows or "
                "underflows. Only differences matter, so subtract the largest preference first."
            )


def gradient(answer: Answer) -> None:
    def right(preferences: Array, arm: int, reward: float, baseline: float, step: float) -> Any:
        pulled = np.arange(len(preferences)) == arm
        return preferences + step * (reward - baseline) * (pulled - _softmax(preferences))

    def scaled(pulled: float, others: float) -> Answer:
        return lambda h, a, r, b, s: (
            h + np.where(np.arange(len(h)) == a, pulled, others) * (right(h, a, r, b, s) - h)
        )

    expect(
        answer,
        [([0.0, 1.0, -0.5], 2, 3.0, 1.0, 0.1), ([0.4, 0.0, 2.0, -1.0], 0, 3.5, 4.25, 0.4)],
        right,
        {
            "Only the pulled arm moves. The others must move the opposite way.": scaled(1, 0),
            "The other arms move the same way as the pulled one. Reverse them.": scaled(1, -1),
            "The sign is reversed: a reward above the baseline raises its arm.": scaled(-1, -1),
            "The baseline is missing. Use reward − baseline.": (
                lambda h, a, r, b, s: right(h, a, r, 0, s)
            ),
            "The step is missing.": lambda h, a, r, b, s: right(h, a, r, b, 1),
            "That is the change alone. Add it to the preferences.": (
                lambda h, a, r, b, s: right(h, a, r, b, s) - h
            ),
            "Each of the other arms moves by its own chance, not by the pulled arm's.": (
                lambda h, a, r, b, s: h + s * (r - b) * (np.eye(len(h))[a] - _softmax(h)[a])
            ),
            "You use the preferences where the formula has the chances, softmax(preferences).": (
                lambda h, a, r, b, s: h + s * (r - b) * (np.eye(len(h))[a] - h)
            ),
        },
        "Add step × (reward − baseline) × (1 − chance) for the pulled arm, and subtract "
        "step × (reward − baseline) × chance for each other. Find the chances before any change.",
    )


CHECKS: dict[str, Check] = {
    "average": average,
    "epsilon-greedy": epsilon_greedy,
    "weights": weights,
    "ucb": ucb,
    "softmax": softmax,
    "gradient": gradient,
}
