"""Telling columns that label the rows (numbers, ids, times) from columns of rewards."""

import re

import numpy as np
from numpy.typing import NDArray

_UNNAMED = re.compile(r"|unnamed: \d+(?:_level_\d+)?|__index_level_\d+__|level_\d+|\.\.\.\d+")
_IDS = re.compile(r"(?:.* )?(?:id|ids|uid|uuid|idx|key)|index|userid|rowid|rownum|seed|#|№")
_COUNTERS = (
    "row|round|t|i|n|no|nr|num|number|step|timestep|trial|iter|iteration|episode|epoch|run|fold"
    "|period|obs|observation|sample|case|item|question|user|visitor|visit|customer|session"
    "|subject|participant|patient|date|datetime|time|timestamp|ts|at|second|minute|hour|day"
    "|weekday|week|month|quarter|year|datum|tag|zeit|jour|fecha"
)
_COUNTER = re.compile(rf"(?:(?:{_COUNTERS}) ?)+(?:\(.*\))?")
_ENDS_AS_COUNTER = re.compile(rf".* (?:{_COUNTERS}|index)")
_TEXT_LABEL = re.compile(
    r"(?:.* )?(?:name|label|dataset|task|prompt|note|comment|remark|description)s?"
)
_ID_NAME = re.compile(
    r"(?:.* )?(?:id|uid|uuid|guid|idx)|id .*|index|(?:user|row|customer|item|order)id|rownum|#|№"
)
_ROW_COUNTER = re.compile(r"(?:row|round|step|obs|observation)?(?: ?(?:no|nr|num|number))?(?<=.)")
_NUMBERED = re.compile(
    r"(?:.* )?(?:no|nr|number|code|key|phone|zip)|row|user|customer|account|patient|order|session"
)
_LONG_RUN = 20
_SETTINGS = ("id", "seed", "run", "fold", "episode", "epoch")
TIMES = "counts or times"
_SURE_RUN = 8  # rewards fall in rising order this long once in 40,320 times


def words_of(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:100])
    return " ".join(re.sub(r"[-_.:]", " ", spaced).lower().split())


def is_unnamed(name: str) -> bool:
    """Whether a name is empty, or what pandas or R writes for an empty one."""
    return bool(_UNNAMED.fullmatch(name.lower()))


def is_label_name(name: str) -> bool:
    """Whether a name is one that people give to a column of labels."""
    words = words_of(name)
    return any(pattern.fullmatch(words) for pattern in (_IDS, _COUNTER, _TEXT_LABEL))


def is_id_name(name: str) -> bool:
    return bool(_ID_NAME.fullmatch(words_of(name)))


def id_reason(numbers: NDArray[np.float64], name: str, *, first: bool) -> str | None:
    """Why a column of whole numbers only tells its rows apart, or None if it may be a feature."""
    n, words = len(numbers), words_of(name)
    steps = np.diff(numbers)
    is_margin = first and is_unnamed(name)
    is_counter = is_margin or bool(_ROW_COUNTER.fullmatch(words))
    if n > 1 and (steps == 1).all() and (is_counter or is_id_name(name) or n >= _LONG_RUN):
        return "row numbers"
    if is_id_name(name):
        return "ids"
    if n < _LONG_RUN or len(np.unique(numbers)) < 0.9 * n:
        return None
    is_shuffled_count = np.ptp(numbers) == n - 1 and len(np.unique(numbers)) == n
    if is_shuffled_count or (is_margin and name) or _NUMBERED.fullmatch(words):
        return "ids"
    return "rising whole numbers, like ids" if first and (steps > 0).all() else None


def label_reason(
    numbers: NDArray[np.float64], name: str | None, bounds: tuple[float, float], *, first: bool
) -> str | None:
    """Why a column of numbers is no arm, or None if it may be one.

    A name alone never decides: arms may be called "Day" and "Week", or "Face ID".

    Args:
        numbers: The column's numbers, from top to bottom; at least one.
        name: Its name, or None if the table has no header.
        bounds: The range of the rewards.
        first: Whether it is the table's first column.
    """
    n = len(numbers)
    if not np.isfinite(numbers).all():
        return None
    outside = int(np.count_nonzero((numbers < bounds[0]) | (numbers > bounds[1])))
    whole = bool((numbers == np.floor(numbers)).all())
    steps = np.diff(numbers)
    rising = n > 1 and bool((steps > 0).all())
    ordered = n > 1 and bool((steps >= 0).all() or (steps <= 0).all())
    by_one = whole and n > 1 and bool((steps == 1).all() or (n > 2 and (steps == -1).all()))
    clicks = whole and numbers.min() >= 0 and numbers.max() <= 1
    words = words_of(name or "")

    if _IDS.fullmatch(words) or (first and name is not None and is_unnamed(name)):
        if by_one or (whole and n == 1):
            return "row numbers"
        if whole and not clicks and (outside > 1 or 2 * outside >= n or bounds != (0, 1)):
            return "ids"
    if words in _SETTINGS and whole and ordered and n >= _SURE_RUN:
        return "ids"  # even if all are 0
    named = bool(_COUNTER.fullmatch(words))
    if by_one and (n >= _SURE_RUN or (outside and (n >= 5 or (first and min(numbers) in (0, 1))))):
        return "row numbers"
    if named or _ENDS_AS_COUNTER.fullmatch(words):
        if by_one and named and (first or outside):
            return "row numbers"
        if (
            (named and 2 * outside > n)
            or (named and n == 1 and whole and first)
            or (rising and n >= _SURE_RUN)
            or (ordered and whole and outside > 1 and (named or n >= _SURE_RUN))
        ):
            return TIMES
    if whole and rising and n >= _SURE_RUN and 2 * outside > n:
        return "rising whole numbers, like ids or dates"
    if outside == n and ordered and numbers.min() >= 1e7 and (whole or numbers.min() >= 1e9):
        return "ids or timestamps"
    return None
