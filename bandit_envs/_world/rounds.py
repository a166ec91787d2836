"""One round of any environment: regime, advice, corruption, noise and accounts, in that order."""

from .._core.accounts import ACCOUNT_NAMES
from .._jit import Floats, Ints, Kernel, Matrix, Struct, call, helper, inline, kernel
from .._jit.random import Stream, below, beta, hashed, to_unit, uniform
from .board import Board, normalise_advice
from .ledger import Ledger, change_means, record, regret

NOISES = ("bernoulli", "beta", "none")
_BERNOULLI, _BETA = 0, 1
BETA_CONCENTRATION = 4.0  # Beta noise has a fifth of the variance of Bernoulli noise.
GOOD_ARM_MEAN, OTHER_ARM_MEAN = 0.8, 0.3  # With generated advice.
NEVER = 2**62
_ADVICE_LANE = -1  # Lanes from 0 up are the arms' noise.
REGIME_LANE = -2
REGRET, _GAP_REGRET, _CORRUPTION = map(ACCOUNT_NAMES.index, ("regret", "gap_regret", "corruption"))


class World(Struct):
    """The whole state of an episode."""

    board: Board
    ledger: Ledger
    rng: Stream  # Scratch: it is reseeded from the board's key before each use.
    noise: int
    played: int  # Rounds finished.

    regime: Kernel[int]  # (state, board) -> the next round in which the means change
    regime_state: Struct
    next_change: int
    changed: bool  # The paid means are out of date.
    truly_best: int  # The arm or expert that `gap_regret` is against; −1 if none is.

    generates_advice: bool
    sharpness: float
    expert_means: Floats

    attack: Kernel[int]  # (state, board) -> whether it has written a proposal
    attack_state: Struct
    has_attack: bool
    proposed: bool  # A user's attack has written one.
    proposal: Floats
    budget: float
    paid: Floats  # The arms' means after corruption.

    arm_order: Ints  # The instance's arm behind each action; empty unless arms are shuffled.
    expert_order: Ints  # The same for experts.
    shown_advice: Matrix  # The board's advice, in that order.

    pulls: Ints  # By action.
    earned: Floats  # By action.
    reward: float
    gap_regret: float
    corruption: float
    accounts: Floats  # In the order of `ACCOUNTS`. Up to date only after `close_accounts`.


@inline
def luck(board: Board, lane: int) -> int:
    """Random bits that depend on the seed, the round and the lane alone."""
    return hashed(hashed(board.key, board.t), lane)


@helper
def _generate_advice(world: World) -> None:
    board, rng = world.board, world.rng
    means, observed, accuracies = board.means, board.observed, board.values
    n_arms = len(means)
    rng.state = luck(board, _ADVICE_LANE)
    good = below(rng, n_arms)
    board.best_arm = good
    for arm in range(n_arms):
        means[arm] = OTHER_ARM_MEAN
    means[good] = GOOD_ARM_MEAN
    spread = (1.0 - world.sharpness) / n_arms
    for expert in range(len(accuracies)):
        wrong = good + 1 + below(rng, max(n_arms - 1, 1))
        wrong = wrong - n_arms if wrong >= n_arms else wrong
        named = good if uniform(rng) < accuracies[expert] else wrong
        for arm in range(n_arms):
            observed[expert, arm] = spread
        observed[expert, named] = spread + world.sharpness


@inline
def _run_regime(world: World) -> None:
    board = world.board
    board.t = world.played + 1
    if board.t >= world.next_change:
        world.next_change = call(world.regime, world.regime_state, board)
        world.changed = True


@helper
def _advise(world: World) -> None:
    board = world.board
    _run_regime(world)
    if world.generates_advice:
        _generate_advice(world)
    normalise_advice(board.observed, board.advice)
    for shown in range(len(world.expert_order)):
        for arm in range(len(board.means)):
            world.shown_advice[shown, arm] = board.advice[world.expert_order[shown], arm]
    world.changed = True


@kernel
def advise(world: World) -> None:
    """Set up the coming round of an expert problem, whose advice is seen before the step."""
    _advise(world)


@inline
def _advised_mean(advice: Matrix, expert: int, means: Floats) -> float:
    total = 0.0
    for arm in range(len(means)):
        total += advice[expert, arm] * means[arm]
    return total


@helper
def _corrupt(world: World) -> None:
    means, proposal, paid = world.board.means, world.proposal, world.paid
    cost = 0.0
    for arm in range(len(means)):
        cost = max(cost, abs(proposal[arm] - means[arm]))
    left = world.budget - world.corruption
    for arm in range(len(means)):
        scaled = means[arm] + (proposal[arm] - means[arm]) * (left / cost)
        paid[arm] = proposal[arm] if cost <= left else min(max(scaled, 0.0), 1.0)
    world.corruption = min(world.corruption + cost, world.budget) if cost < left else world.budget


@helper
def _set_paid_means(world: World, attacked: bool) -> None:
    board, paid, expert_means = world.board, world.paid, world.expert_means
    if attacked:
        _corrupt(world)
    else:
        means = board.means
        for arm in range(len(paid)):
            paid[arm] = means[arm]
    for expert in range(len(expert_means)):
        expert_means[expert] = _advised_mean(board.advice, expert, paid)
    change_means(world.ledger, expert_means if len(expert_means) else paid)
    world.changed = attacked  # A corruption lasts one round.
    world.proposed = False


@inline
def _draw_reward(world: World, arm: int, mean: float) -> float:
    if world.noise == _BERNOULLI:
        return 1.0 if to_unit(luck(world.board, arm)) < mean else 0.0
    if world.noise == _BETA and 0.0 < mean < 1.0:
        world.rng.state = luck(world.board, arm)
        return beta(world.rng, BETA_CONCENTRATION * mean, BETA_CONCENTRATION * (1.0 - mean))
    return mean


@kernel
def play(world: World, action: int) -> float:
    """Play one round, and return its reward."""
    board = world.board
    has_experts = len(world.expert_means) > 0
    if not has_experts:
        _run_regime(world)
    attacked = world.proposed
    if world.has_attack and world.corruption < world.budget:
        attacked = call(world.attack, world.attack_state, board) != 0
    if attacked or world.changed:
        _set_paid_means(world, attacked)

    arm = world.arm_order[action] if len(world.arm_order) else action
    mean = world.paid[arm]
    reward = _draw_reward(world, arm, mean)

    record(world.ledger, mean)
    best = world.truly_best
    if best >= 0:
        ideal = _advised_mean(board.advice, best, board.means) if has_experts else board.means[best]
        world.gap_regret += ideal - board.means[arm]
    world.pulls[action] += 1
    world.earned[action] += reward
    world.reward += reward
    world.played += 1
    board.last_arm = arm
    if has_experts and world.played < board.horizon:
        _advise(world)
    return reward


@inline
def close_accounts(world: World) -> None:
    accounts = world.accounts
    accounts[REGRET] = regret(world.ledger)
    accounts[_GAP_REGRET] = accounts[REGRET] if world.truly_best < 0 else world.gap_regret
    accounts[_CORRUPTION] = world.corruption


class Stepper(Struct):
    """`play`, held by address so that every caller shares its one compiled copy."""

    play: Kernel[float]
    world: World


@kernel
def step(stepper: Stepper, action: int) -> float:
    """Play one round, and bring the accounts up to date."""
    reward = call(stepper.play, stepper.world, action)
    close_accounts(stepper.world)
    return reward
