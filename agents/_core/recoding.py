"""From one encoding's features to another's, where both were fitted to the same columns."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandit_envs import FeatureEncoding


def recoded(
    features: NDArray[np.float32], source: FeatureEncoding, target: FeatureEncoding
) -> NDArray[np.float32]:
    """The features that `target` would have made of the rows that `source` encoded."""
    if source == target:
        return features
    known = {column["name"]: (column, start) for column, start in _columns(source)}
    result = np.zeros((len(features), target.n_features), np.float32)
    for wanted, to in _columns(target):
        column, start = known.get(wanted["name"], ({}, 0))
        if column.get("kind") != wanted["kind"]:
            found = f"reads it as a {column['kind']}" if column else "has no such feature"
            raise ValueError(
                f"The agent takes the column {wanted['name']!r} as a {wanted['kind']}, but the log "
                f"{found}. Read the log with features={list(target.columns)}."
            )
        if wanted["kind"] == "category":
            within = slice(to, to + len(wanted["categories"]))
            for place, name in enumerate(column["categories"]):
                row = dict.fromkeys(target.columns) | {wanted["name"]: name}
                result[features[:, start + place] > 0, within] = target.encode(row)[within]
            continue
        values = features[:, start].astype(np.float64) * column["spread"] + column["mean"]
        is_missing = features[:, start + 1] > 0 if column["has_gaps"] else False
        result[:, to] = np.where(is_missing, 0, (values - wanted["mean"]) / wanted["spread"])
        if wanted["has_gaps"]:
            result[:, to + 1] = is_missing
    return result


def _columns(encoding: FeatureEncoding) -> Iterator[tuple[dict[str, Any], int]]:
    """Each column, with the place of its first feature."""
    start = 0
    for column in encoding.to_dict()["columns"]:
        yield column, start
        start += len(column["categories"]) if "categories" in column else 1 + column["has_gaps"]
