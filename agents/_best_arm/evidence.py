"""What the rows so far show of each pair of arms.

Each comparison gives a pair a `lead` S, which does not drift upwards unless the first arm is the
better; its `variance` V; and its `worth` H, such that S / H estimates the difference in means.

Plain means fail under a learning logger, which may favour one arm while all rates happen to be
high. So arms are compared only within a row. Let y be its reward less a running mean, u the guesses
of the arms' inverse chances, and h = 1/(uᵢ + uⱼ). A row that played i with chance p adds x = hy/p
to i's lead over j, and one that played j subtracts the same. It adds x² to A, and xhuⱼy to B, which
is what x² should be on average. With V = max(A, (A + 2B)/3), i beats j while

S > √(2 (V + ρ) ln(1 + √(1 + V/ρ) / (2δ))), where δ = (1 − confidence)/max(K − 1, 2).

If rewards are 0 or 1, two arms are equal in every row and the guesses are exact, then i ever beats
j with a chance of at most δ, by Delyon's (2009) inequality and Robbins's (1970) mixture. The
guesses, and the allowance for missing weight, are our own.
"""

import math

import numpy as np

from bandit_envs._internal import require_memory
from bandit_envs._jit import Flags, Floats, Ints, Matrix, Struct, helper, inline, kernel

_RHO = 8.0  # The bound is tightest after about 250 successes at a low rate.
_FORECAST_ROWS = 200
_SMOOTHED_PULLS = 4
_GAP_FACTOR = 4.0  # An arm's chance is taken to be at most this over the rows since its last pull.
_CERTAIN = 1 - 1e-9
_UNSEEN_DEVIATIONS = 3.0  # How far from the forecast the rows that an arm missed might lie.


class Evidence(Struct):
    level: float  # The chance of error that each comparison is allowed.
    offered: Flags  # In the coming row.
    # The rewards of all arms together.
    n_rows: int
    forecast: float
    last_reward: float
    steps: float  # The sum of the sizes of the steps from one reward to the next,
    squared_steps: float  # and of their squares.
    # By arm.
    pulls: Floats
    means: Floats
    scatter: Floats  # The sum of squares about the mean.
    usual_weights: Floats  # 1 / chance, smoothed over its latest pulls.
    gaps: Floats
    guesses: Floats  # 1 / chance in the coming row, as far as earlier rows tell, or infinity.
    due: Floats  # The pulls that those guesses expect,
    seen: Floats  # and an unbiased estimate of that from the pulls that came.
    # Sums over the rows that played the first arm of a pair.
    gains: Matrix
    squares: Matrix
    expected_squares: Matrix
    shares: Matrix
    # What the latest comparison found.
    lead: Matrix
    variance: Matrix
    worth: Matrix
    margin: Matrix  # The lead that it takes.
    doubts: Floats
    is_beaten: Flags


def new_evidence(n_arms: int, confidence: float) -> Evidence:
    require_memory(80 * n_arms**2, "Comparing every pair of arms")
    by_arm = "pulls", "means", "scatter", "usual_weights", "gaps", "guesses", "due", "seen"
    by_pair = "gains", "squares", "expected_squares", "shares", "lead", "variance", "worth"
    return Evidence(
        level=(1 - confidence) / max(n_arms - 1, 2),
        offered=np.ones(n_arms, np.bool_),
        is_beaten=np.zeros(n_arms, np.bool_),
        **{name: np.zeros(n_arms) for name in (*by_arm, "doubts")},
        **{name: np.zeros((n_arms, n_arms)) for name in (*by_pair, "margin")},
    )


@helper
def add_reward(evidence: Evidence, arm: int, reward: float) -> None:
    """All that plain means need."""
    evidence.n_rows += 1
    if evidence.n_rows > 1:
        step = abs(reward - evidence.last_reward)
        evidence.steps += step
        evidence.squared_steps += step * step
    evidence.last_reward = reward
    evidence.forecast += (reward - evidence.forecast) / min(evidence.n_rows, _FORECAST_ROWS)
    evidence.pulls[arm] += 1
    excess = reward - evidence.means[arm]
    evidence.means[arm] += excess / evidence.pulls[arm]
    evidence.scatter[arm] += excess * (reward - evidence.means[arm])


@inline
def _guess_weights(evidence: Evidence, arm: int, chance: float) -> None:
    """They must not depend on which arm was played. Between two arms, one chance tells both."""
    offered, guesses, n_offered = evidence.offered, evidence.guesses, 0
    for each in range(len(guesses)):
        n_offered += offered[each]
    for each in range(len(guesses)):
        if not offered[each]:
            guesses[each] = math.inf
        elif n_offered == 2:
            guesses[each] = 1 / (chance if each == arm else 1 - chance)
        elif evidence.usual_weights[each] == 0:
            guesses[each] = math.inf
        else:
            guesses[each] = max(evidence.usual_weights[each], evidence.gaps[each] / _GAP_FACTOR)


@helper
def add_row(evidence: Evidence, arm: int, reward: float, chance: float) -> None:
    surprise = reward - evidence.forecast if evidence.n_rows else 0.0
    add_reward(evidence, arm, reward)
    if chance > _CERTAIN:  # No other arm had a chance, so the row compares nothing.
        return
    _guess_weights(evidence, arm, chance)
    guesses, own, weight = evidence.guesses, evidence.guesses[arm], 1 / max(chance, 1e-50)
    for other in range(len(guesses)):
        evidence.gaps[other] += evidence.offered[other]
        evidence.due[other] += 1 / guesses[other]
        if other != arm and own + guesses[other] < math.inf:
            h = 1 / (own + guesses[other])
            gain = h * weight * surprise
            evidence.gains[arm, other] += gain
            evidence.squares[arm, other] += gain * gain
            evidence.expected_squares[arm, other] += gain * h * guesses[other] * surprise
            evidence.shares[arm, other] += h * weight * h * own
    evidence.seen[arm] += weight / own
    usual, step = evidence.usual_weights[arm], 1 / min(evidence.pulls[arm], _SMOOTHED_PULLS)
    evidence.usual_weights[arm] = usual + step * (weight - usual) if usual else weight
    evidence.gaps[arm] = 0.0


@inline
def boundary(variance: float, rho: float, level: float) -> float:
    """A one-sided normal mixture, after Robbins (1970). It holds at all times at once."""
    return math.sqrt(2 * (variance + rho) * math.log1p(math.sqrt(1 + variance / rho) / (2 * level)))


@inline
def _margin(evidence: Evidence, variance: float) -> float:
    """The rewards' unit is 1 for coins of any rate, and about an order's size for revenue."""
    if evidence.squared_steps == 0:
        return math.inf
    unit = evidence.squared_steps / evidence.steps
    return boundary(variance, _RHO * unit * unit, evidence.level)


@kernel
def margin_for(evidence: Evidence, variance: float) -> float:
    return _margin(evidence, variance)


@inline
def _judge(evidence: Evidence) -> int:
    n_left = len(evidence.pulls)
    for arm in range(len(evidence.pulls)):
        is_beaten = False
        for other in range(len(evidence.pulls)):
            is_beaten |= evidence.lead[other, arm] > evidence.margin[other, arm]
        evidence.is_beaten[arm] = is_beaten
        n_left -= is_beaten
    return n_left


@kernel
def compare_by_chances(evidence: Evidence) -> int:
    """Whether or not the odds move. Returns the number of arms that no other has beaten."""
    deviation = math.sqrt(evidence.squared_steps / max(2 * evidence.n_rows, 1))
    doubts = evidence.doubts
    for arm in range(len(doubts)):
        # Weights that fall short show rows in which the arm had next to no chance.
        due = evidence.due[arm]
        unseen = due - evidence.seen[arm] - boundary(due, _RHO, evidence.level)
        doubts[arm] = _UNSEEN_DEVIATIONS * deviation * max(unseen, 0.0)
    for i in range(len(doubts)):
        for j in range(len(doubts)):
            squares = evidence.squares[i, j] + evidence.squares[j, i]
            expected = evidence.expected_squares[i, j] + evidence.expected_squares[j, i]
            evidence.variance[i, j] = variance = max(squares, (squares + 2 * expected) / 3)
            evidence.lead[i, j] = evidence.gains[i, j] - evidence.gains[j, i]
            evidence.worth[i, j] = evidence.shares[i, j] + evidence.shares[j, i]
            evidence.margin[i, j] = _margin(evidence, variance) + doubts[i] + doubts[j]
    return _judge(evidence)


@kernel
def compare_means(evidence: Evidence) -> int:
    """The same bound on plain means. It needs no chances, and holds only on fixed odds."""
    pulls, scatter = evidence.pulls, evidence.scatter
    for i in range(len(pulls)):
        for j in range(len(pulls)):
            worth = variance = 0.0
            gap, both = evidence.means[i] - evidence.means[j], pulls[i] + pulls[j]
            if pulls[i] * pulls[j] > 0 and i != j:
                worth = pulls[i] * pulls[j] / both
                pooled = (scatter[i] + scatter[j] + worth * gap * gap) / both
                apart = worth * (scatter[i] / pulls[i] ** 2 + scatter[j] / pulls[j] ** 2)
                variance = worth * max(pooled, apart)
            evidence.lead[i, j], evidence.worth[i, j] = worth * gap, worth
            evidence.variance[i, j] = variance
            evidence.margin[i, j] = _margin(evidence, variance)
    return _judge(evidence)


def leaders(evidence: Evidence) -> Ints:
    """The arms whose worst comparison is the best, in shares of the lead that it takes."""
    is_known = evidence.worth > 0
    worst = np.where(is_known, evidence.lead / evidence.margin, np.inf).min(axis=1)
    worst[~is_known.any(axis=1)] = -np.inf
    return np.flatnonzero(worst == worst.max())
