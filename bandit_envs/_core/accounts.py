"""The accounts: the cumulative figures that an environment keeps beside the reward.

`info`, vectors, both loops, results and the store all read this list. To add an account, list it
last here, and write its value in `close_accounts`.
"""

from typing import NamedTuple


class Account(NamedTuple):
    name: str  # Its key in `info`, in results and in the store.
    label: str  # For a table's header or an axis.


ACCOUNTS = (
    Account("regret", "regret"),
    Account("gap_regret", "gap regret"),
    Account("corruption", "corruption"),
)
ACCOUNT_NAMES = tuple(account.name for account in ACCOUNTS)
