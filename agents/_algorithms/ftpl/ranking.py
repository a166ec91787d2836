"""Arms sorted by loss estimate, with O(1) look-up by rank and O(√K) to move one arm.

The ranks are cut into blocks of equal length. Each block is a window with room to slide in both
directions, so an arm that crosses a block costs one copy rather than a shift of the whole block.
Ranks start at 0 here, and ties go to the lower arm.
"""

import math

import numpy as np

from bandit_envs._jit import Floats, Int32s, Ints, Struct, helper, inline
from bandit_envs._jit.lanes import WIDTH
from bandit_envs._jit.maths import move

_SMALLEST_BLOCK = 1024
_FEW_ARMS = 64  # Up to here, stepping from rank to rank beats a search and a memmove.


class Ranking(Struct):
    size: int
    block_bits: int
    stride: int  # The room of one block.
    offsets: Ints  # Rank r is stored at offsets[r >> block_bits] + r.
    losses: Floats
    arms: Int32s


def new_ranking(losses: Floats, *, one_block: bool = False) -> Ranking:
    """`one_block` suits estimates that all change in every round; `resort` needs it."""
    size = len(losses)
    wanted = size if one_block else max(_SMALLEST_BLOCK, 4 * math.isqrt(size))
    bits = (wanted - 1).bit_length()
    length = min(1 << bits, size)
    n_blocks = -(-size // length)
    slack = length // 2 + 1
    stride = length + 2 * slack
    offsets = slack + (stride - length) * np.arange(n_blocks, dtype=np.int64)
    ranking = Ranking(
        size=size,
        block_bits=bits,
        stride=stride,
        offsets=offsets,
        losses=np.zeros(n_blocks * stride + WIDTH),  # Lanes may be loaded from any slot.
        arms=np.zeros(n_blocks * stride, np.int32),
    )
    order, ranks = losses.argsort(kind="stable"), np.arange(size)
    slots = offsets[ranks >> bits] + ranks
    ranking.losses[slots], ranking.arms[slots] = losses[order], order
    return ranking


@inline
def slot(ranking: Ranking, rank: int) -> int:
    return int(ranking.offsets[np.uint64(rank >> ranking.block_bits)] + rank)


@inline
def loss_at(ranking: Ranking, rank: int) -> float:
    return float(ranking.losses[np.uint64(slot(ranking, rank))])


@inline
def arm_at(ranking: Ranking, rank: int) -> int:
    return np.int64(ranking.arms[np.uint64(slot(ranking, rank))])  # type: ignore[return-value]


@inline
def block_end(ranking: Ranking, rank: int) -> int:
    """The first rank that is not stored in one run with this one."""
    return min(ranking.size, ((rank >> ranking.block_bits) + 1) << ranking.block_bits)


@inline
def _precedes(ranking: Ranking, rank: int, loss: float, arm: int) -> bool:
    other = loss_at(ranking, rank)
    return arm_at(ranking, rank) < arm if other == loss else other < loss


@helper
def _search(ranking: Ranking, loss: float, arm: int, start: int, stop: int) -> int:
    """The first rank from `start` that does not precede this entry, or else `stop`."""
    # Three probes at a time, with no branch on what they find, so that the loads overlap.
    count = stop - start
    while count > 3:
        step = count >> 2
        passed = 0
        for probe in range(1, 4):
            passed += loss_at(ranking, start + probe * step - 1) < loss
        start += passed * step
        count -= 3 * step
    for _ in range(count):
        start += loss_at(ranking, start) < loss
    if start < stop and loss_at(ranking, start) == loss:
        while start < stop:  # Equal estimates are in the order of their arms.
            middle = (start + stop) >> 1
            if _precedes(ranking, middle, loss, arm):
                start = middle + 1
            else:
                stop = middle
    return start


@inline
def rank_of(ranking: Ranking, arm: int, loss: float, guess: int) -> int:
    if 0 <= guess < ranking.size and arm_at(ranking, guess) == arm:
        return guess
    return _search(ranking, loss, arm, 0, ranking.size - 1)


@inline
def _copy(ranking: Ranking, to: int, start: int) -> None:
    ranking.losses[np.uint64(to)] = ranking.losses[np.uint64(start)]
    ranking.arms[np.uint64(to)] = ranking.arms[np.uint64(start)]


@inline
def _shift(ranking: Ranking, start: int, count: int, step: int) -> None:
    """Move `count` slots from `start` by one step, left or right."""
    move(ranking.losses, start + step, start, count)
    move(ranking.arms, start + step, start, count)


@helper
def _recentre(ranking: Ranking, block: int) -> None:
    first = block << ranking.block_bits
    length = block_end(ranking, first) - first
    start = slot(ranking, first)
    centre = block * ranking.stride + (ranking.stride - length) // 2
    move(ranking.losses, centre, start, length)
    move(ranking.arms, centre, start, length)
    ranking.offsets[block] = centre - first


@inline
def _make_room(ranking: Ranking, block: int, first: int, length: int, step: int) -> None:
    room = ranking.offsets[np.uint64(block)] + first + step - block * ranking.stride
    if room < 0 or room + length > ranking.stride:
        _recentre(ranking, block)


@helper
def _move_gap(ranking: Ranking, gap: int, to: int) -> None:
    """Within one block, close the gap at one rank and open it at another."""
    block = gap >> ranking.block_bits
    first = block << ranking.block_bits
    length = block_end(ranking, gap) - first
    step = 1 if to > gap else -1
    low, high = min(gap, to), max(gap, to)
    if 2 * (high - low) <= length:
        _shift(ranking, slot(ranking, low) + (step > 0), high - low, -step)
        return
    # Fewer entries lie outside the two ranks than between them: move those, with the window.
    _make_room(ranking, block, first, length, step)
    _shift(ranking, slot(ranking, first), low - first, step)
    _shift(ranking, slot(ranking, high) + 1, first + length - 1 - high, step)
    ranking.offsets[np.uint64(block)] += step


@helper
def _relocate(ranking: Ranking, rank: int, to: int, arm: int, loss: float) -> None:
    bits = ranking.block_bits
    length = 1 << bits
    step = 1 if to > rank else -1
    block, last_block = rank >> bits, to >> bits
    if block != last_block:
        # The gap leaves by the near edge, and each block on the way hands one entry back.
        edge = (block << bits) + (length - 1 if step > 0 else 0)
        _move_gap(ranking, rank, edge)
        gap = slot(ranking, edge)
        rank = edge + step
        for crossed in range(block + step, last_block, step):
            _make_room(ranking, crossed, crossed << bits, length, step)
            near = ranking.offsets[np.uint64(crossed)] + rank
            _copy(ranking, gap, near)
            ranking.offsets[np.uint64(crossed)] += step
            gap = near + step * length
            rank += step * length
        _copy(ranking, gap, slot(ranking, rank))
    _move_gap(ranking, rank, to)
    ranking.losses[slot(ranking, to)] = loss
    ranking.arms[slot(ranking, to)] = arm


@inline
def set_loss(ranking: Ranking, rank: int, loss: float) -> None:
    """Give the arm at this rank a new estimate, higher or lower, and put it in its place."""
    arm, size = arm_at(ranking, rank), ranking.size
    if size <= _FEW_ARMS:
        here = slot(ranking, rank)
        while rank + 1 < size and _precedes(ranking, rank + 1, loss, arm):
            _copy(ranking, here, here + 1)
            rank, here = rank + 1, here + 1
        while rank > 0 and not _precedes(ranking, rank - 1, loss, arm):
            _copy(ranking, here, here - 1)
            rank, here = rank - 1, here - 1
        ranking.losses[np.uint64(here)], ranking.arms[np.uint64(here)] = loss, arm
    elif rank + 1 < size and _precedes(ranking, rank + 1, loss, arm):
        _relocate(ranking, rank, _search(ranking, loss, arm, rank + 2, size) - 1, arm, loss)
    elif rank > 0 and not _precedes(ranking, rank - 1, loss, arm):
        _relocate(ranking, rank, _search(ranking, loss, arm, 0, rank - 1), arm, loss)
    else:
        ranking.losses[np.uint64(slot(ranking, rank))] = loss


@inline
def _insertion_pass(losses: Floats, arms: Int32s, gap: int, budget: int) -> bool:
    """Sort each set of entries `gap` apart. False if that would take over `budget` moves."""
    for i in range(gap, len(losses)):
        loss, arm = losses[i], arms[i]
        j = i
        while j >= gap and (
            losses[j - gap] > loss or (losses[j - gap] == loss and arms[j - gap] > arm)
        ):
            losses[j], arms[j] = losses[j - gap], arms[j - gap]
            j -= gap
            budget -= 1
        losses[j], arms[j] = loss, arm
        if budget < 0:
            return False
    return True


@helper
def resort(ranking: Ranking, by_arm: Floats) -> None:
    """Take new estimates for all arms. It costs O(K) while their order changes little."""
    start, size = slot(ranking, 0), ranking.size
    losses, arms = ranking.losses[start : start + size], ranking.arms[start : start + size]
    for rank in range(size):
        losses[rank] = by_arm[arms[rank]]
    if _insertion_pass(losses, arms, 1, 16 * size):
        return
    gap = size
    while gap > 1:  # Shellsort, which needs no scratch memory.
        gap = max(1, gap * 5 // 11)
        _insertion_pass(losses, arms, gap, size * size)
