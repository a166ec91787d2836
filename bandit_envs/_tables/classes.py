"""Reading a column of classes."""

import numpy as np
from numpy.typing import NDArray

from .._core.limits import MAX_CLASSES, TooLargeError
from .cells import EMPTY, MISSING, NUMBER, TRUTH_WORDS, UnsavedFormula
from .columns import Column, natural_order
from .grid import listing, quoted
from .table import TableError

_WORDS_FOR_CLASSES = ("none", "null", "missing", "-", "--")  # Among words, these are classes too.
_FEW = 20
_OTHER_COLUMN = "Set label to the column of classes."


def absent_labels(column: Column) -> NDArray[np.bool_]:
    absent = column.is_absent
    if (column.kinds == MISSING).any() and (column.kinds > MISSING).any():
        is_class = np.array([text.lower() in _WORDS_FOR_CLASSES for text in column.distinct.texts])
        absent &= ~is_class[column.distinct.codes]
    return absent


def unlabelled_rows(column: Column, *, may_drop: bool) -> NDArray[np.bool_]:
    """The rows with no class, if they may be dropped."""
    absent = absent_labels(column)
    if absent.all():
        raise TableError(f"There are no classes in {column.title}. {_OTHER_COLUMN}")
    if absent.any() and not may_drop:
        row, n_rows = int(absent.argmax()), int(absent.sum())
        rows = "that row" if n_rows == 1 else f"the {n_rows:,} rows with no class"
        advice = f"Fill it in, or set missing='drop' to leave out {rows}."
        if column.kinds[row] != EMPTY:
            raise column.refusal(row, f"marks a missing class. {advice}")
        place = column.grid.place(row, column.position)
        raise TableError(f"In {place}, the class is missing. {advice}")
    return absent


def classes_of(column: Column) -> tuple[NDArray[np.int64], tuple[str, ...], list[str]]:
    """Each row's class, the classes' names in order, and notes."""
    distinct = column.distinct
    texts, kinds = distinct.texts, column.kinds[distinct.rows]
    for row in distinct.rows.tolist():
        is_formula = isinstance(column.grid.cell(row, column.position), UnsavedFormula)
        if is_formula or np.isinf(column.values[row]):
            raise column.not_a_number(row, "")
    n_words = sum(text.lower() in TRUTH_WORDS for text in texts)
    values = column.values[distinct.rows]
    is_truth = n_words and np.isin(values, (0, 1)).all()
    if (kinds == NUMBER).all() and (is_truth or not n_words) and abs(values).max() < 2**53:
        # 1 and 1.0 are one class, and so are "yes" and "Yes".
        numbers, first, places = np.unique(values, return_index=True, return_inverse=True)
        names = [texts[i] for i in first]
        is_measured = len(names) > _FEW and bool((numbers != np.floor(numbers)).any())
    else:
        names, is_measured = sorted(texts, key=natural_order), False
        place = {name: i for i, name in enumerate(names)}
        places = np.array([place[text] for text in texts])
    classes = places[distinct.codes].astype(np.int64)
    _require_classes(column, names, is_measured=is_measured)
    listed = listing(map(quoted, names), len(names))
    notes = [f"Used {column.title} as the label, with {len(names):,} classes: {listed}."]
    return classes, tuple(names), notes + _doubts(column, names, classes)


def _require_classes(column: Column, names: list[str], *, is_measured: bool) -> None:
    found = f"There are {len(names):,} different values in {column.title}"
    if len(names) > MAX_CLASSES:
        raise TooLargeError(
            f"{found}, which is past the limit of {MAX_CLASSES:,} classes. {_OTHER_COLUMN}"
        )
    n_rows = len(column.values)
    if is_measured or (len(names) > _FEW and len(names) > 0.9 * n_rows):
        what = "measurements" if is_measured else "ids"
        raise TableError(
            f"{found}, in {n_rows:,} rows, so they look like {what} and not classes. "
            f"{_OTHER_COLUMN}"
        )
    if len(names) == 1:
        raise TableError(
            f"Every row of {column.title} has the class {quoted(names[0])}, so there is nothing "
            f"to choose. {_OTHER_COLUMN}"
        )


def _doubts(column: Column, names: list[str], classes: NDArray[np.int64]) -> list[str]:
    """Notes on classes that may be slips of the keyboard."""
    notes, counts = [], np.bincount(classes)
    if column.distinct.respelt:
        notes.append(f"Among the classes, read {column.distinct.respellings}.")
    lone = np.flatnonzero(counts == 1)
    if len(lone) and len(classes) >= 10 * len(names):
        rows = (int((classes == i).argmax()) for i in lone)
        places = (f"{quoted(names[classes[row]])} in {column.grid.row_name(row)}" for row in rows)
        notes.append(f"A class with only one row may be a mistake: {listing(places, len(lone))}.")
    return notes
