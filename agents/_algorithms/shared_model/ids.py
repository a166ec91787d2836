"""What has been seen of each id: a table of the ids that were rewarded most recently."""

from typing import Annotated

import numpy as np

from bandit_envs._jit import Ints, Matrix, helper, inline, kernel
from bandit_envs._jit.maths import high_product
from bandit_envs._jit.random import hashed

from ..._core.fields import Mark, Saved
from ..optimism.index import Indexed
from ..regression.givens import clear

MOST_IDS = 4096
# A row's columns. The sum of the id's inputs follows them.
ID, LATEST, PULLS, EARNED, INPUTS = range(5)


class IdState(Indexed):
    ids: Saved[Annotated[Matrix, Mark.GROWING]]  # It has no rows if ids are not used.
    n_ids: int
    # A hash table of chains. Each entry is a row plus 1, and 0 ends a chain.
    first_rows: Ints
    next_rows: Ints


def id_fields(n_rows: int, n_inputs: int) -> dict[str, object]:
    """Rows take no memory until they are written."""
    chains = {name: np.zeros(n_rows, np.int64) for name in ("first_rows", "next_rows")}
    return {"ids": np.zeros((n_rows, INPUTS + n_inputs)), **chains}


@inline
def _chain(state: IdState, id: float) -> int:
    return high_product(hashed(int(min(abs(id), 2.0**53)), 1), len(state.first_rows))


@inline
def _link(state: IdState, row: int) -> None:
    chain = _chain(state, state.ids[row, ID])
    state.next_rows[row], state.first_rows[chain] = state.first_rows[chain], row + 1


@inline
def row_of(state: IdState, id: float) -> int:
    """−1 if it has none."""
    row = state.first_rows[_chain(state, id)] - 1
    while row >= 0 and state.ids[row, ID] != id:
        row = state.next_rows[row] - 1
    return int(row)


@helper
def link_all(state: IdState) -> None:
    for chain in range(len(state.first_rows)):
        state.first_rows[chain] = 0
    state.n_ids = 0
    while state.n_ids < len(state.ids) and state.ids[state.n_ids, ID] != 0.0:
        _link(state, state.n_ids)
        state.n_ids += 1


@kernel
def refresh_ids(state: IdState) -> None:
    link_all(state)


@helper
def new_row(state: IdState, id: float) -> int:
    """In a full table, it takes the place of the id whose reward is the oldest."""
    ids, row = state.ids, state.n_ids
    if row < len(ids):
        ids[row, ID], state.n_ids = id, row + 1
        _link(state, row)
        return row
    row = 0
    for each in range(len(ids)):
        row = each if ids[each, LATEST] < ids[row, LATEST] else row
    chain = _chain(state, ids[row, ID])
    links, place = state.first_rows, chain
    while links[place] != row + 1:
        links, place = state.next_rows, links[place] - 1
    links[place] = state.next_rows[row]
    clear(ids[row])
    ids[row, ID] = id
    _link(state, row)
    return row


@helper
def forget_ids(state: IdState) -> None:
    for row in range(state.n_ids):
        clear(state.ids[row])
    link_all(state)
