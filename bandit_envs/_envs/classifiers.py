"""Fitted classifiers as experts, on labelled data."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core import checks as check
from .._core.advice import advice_fault
from .._core.limits import require_memory
from .base import BanditEnv


def experts_from_classifiers(
    features: Any,
    labels: ArrayLike,
    classifiers: Iterable[Any] | Mapping[str, Any],
    *,
    classes: ArrayLike | None = None,
    one_hot: bool = False,
    order: str = "given",
    horizon: int | None = None,
    shuffle: bool = False,
    render_mode: str | None = None,
) -> BanditEnv:
    """Make an `ExpertAdvice/Replay-v0` in which classifiers advise on labelled rows.

    Each round is a row and each arm a class. The row's label pays 1, and every other class 0. An
    agent sees the advice and the reward of its own guess, never the features or the label. Use
    rows that the classifiers were not fitted on, or the one that overfits most will look best.

    Args:
        features: One row a round. They reach each classifier unchanged, so a data frame, a sparse
            matrix or a list of texts serves.
        labels: Each row's class: numbers, strings or booleans.
        classifiers: Fitted classifiers, in a list, or in a dict that names them. The advice is
            `predict_proba`, matched to the arms by `classes_`, or else all on the class from
            `predict`. A class that a classifier never saw gets 0.
        classes: The class of each arm. By default, in sorted order, every class that the labels
            hold or a classifier knows.
        one_hot: Use `predict` even where there is a `predict_proba`.
        order: `"given"`, `"shuffle"` or `"resample"`.
        horizon: The number of rounds; by default, the number of rows.
        shuffle: Permute the experts at each reset.
        render_mode: `"ansi"`, `"rgb_array"` or `None`.

    Returns:
        The environment, with `arm_names` and `expert_names`. Its `spec.kwargs` holds the
        `rewards` (T × N) and the `advice` (T × K × N).

    Examples:
        >>> from sklearn.tree import DecisionTreeClassifier
        >>> tree = DecisionTreeClassifier().fit([[0], [1]], ["cat", "dog"])
        >>> env = experts_from_classifiers([[0.9], [0.2]], ["dog", "cat"], {"tree": tree})
        >>> env.arm_names, env.reset(seed=0)[0].tolist(), env.step(1)[1]
        (('cat', 'dog'), [0.0, 1.0], 1.0)
    """
    truth = _class_list("labels", labels)
    n_rows = _row_count(features)
    if n_rows != len(truth):
        raise ValueError(f"features has {n_rows:,} rows, but labels has {len(truth):,}.")
    one_hot = check.flag("one_hot", one_hot)
    experts = {
        name: _Expert(name, classifier, features, truth, one_hot)
        for name, classifier in _named(classifiers).items()
    }
    arms = _arms(truth, experts, classes)
    require_memory(20 * n_rows * len(arms) * (len(experts) + 1), "The advice", "Use fewer rows.")

    rewards = np.zeros((n_rows, len(arms)))
    rewards[np.arange(n_rows), [arms[label] for label in truth]] = 1
    advice = np.zeros((n_rows, len(experts), len(arms)), np.float32)
    for index, expert in enumerate(experts.values()):
        expert.write_advice(advice[:, index], arms)
    if fault := advice_fault(advice):
        numbering = ", ".join(f"{index} is {name!r}" for index, name in enumerate(experts))
        raise ValueError(f"In row {fault[0]} of features: {fault[1]} (Expert {numbering}.)")

    env = gym.make(
        "ExpertAdvice/Replay-v0",
        rewards=rewards,
        advice=advice,
        expert_names=list(experts),
        order=order,
        horizon=horizon,
        shuffle=shuffle,
        render_mode=render_mode,
    ).unwrapped
    assert isinstance(env, BanditEnv)
    env.arm_names = tuple(map(str, arms))
    return env


class _Expert:
    """One classifier's answers.

    Attributes:
        classes: The classes that it knows, or `None` if it gives probabilities without naming them.
    """

    def __init__(
        self, name: str, classifier: Any, features: Any, truth: list[Any], one_hot: bool
    ) -> None:
        self._title = f"The classifier {name!r}"
        if isinstance(classifier, type):
            raise TypeError(f"{self._title} is a class. Make one and fit it first.")
        has_predict = hasattr(classifier, "predict")
        self._is_soft = hasattr(classifier, "predict_proba") and not (one_hot and has_predict)
        if not (self._is_soft or has_predict):
            raise TypeError(f"{self._title} has neither predict_proba() nor predict().")
        answer = self._ask(
            classifier.predict_proba if self._is_soft else classifier.predict, features
        )
        self._one_hot = one_hot

        known = getattr(classifier, "classes_", None)
        self.classes = None if known is None else _class_list(f"{self._title}'s classes_", known)
        self._answer: Any
        if self._is_soft:
            self._answer = check.float_array(f"{self._title}'s probabilities", answer)
            if self._answer.ndim != 2:
                raise ValueError(
                    f"{self._title} must give one row of probabilities for each row of features, "
                    f"but gave shape {self._answer.shape}."
                )
        else:
            self._answer = _class_list(f"{self._title}'s predictions", answer)
            self.classes = list(dict.fromkeys([*(self.classes or ()), *self._answer]))
        if len(self._answer) != len(truth):
            raise ValueError(
                f"{self._title} answered {len(self._answer):,} of {len(truth):,} rows."
            )

    def _ask(self, method: Any, features: Any) -> Any:
        try:
            return method(features)
        except Exception as error:
            if type(error).__name__ == "NotFittedError":  # By name, so as not to import sklearn.
                raise ValueError(
                    f"{self._title} is not fitted. Call its fit() first, on other rows than these."
                ) from error
            error.add_note(f"{self._title} raised this on the features.")
            raise

    def write_advice(self, advice: NDArray[np.float32], arms: Mapping[Any, int]) -> None:
        rows = np.arange(len(advice))
        if not self._is_soft:
            advice[rows, [arms[label] for label in self._answer]] = 1
            return
        columns = [arms[label] for label in self.classes or arms]
        if self._answer.shape[1] != len(columns):
            whose = "its classes_" if self.classes else "the problem, as it has no classes_"
            raise ValueError(
                f"{self._title} gives {self._answer.shape[1]} probabilities a row, for the "
                f"{len(columns)} classes of {whose}."
            )
        advice[:, columns] = self._answer
        if self._one_hot and not advice_fault(advice[:, np.newaxis]):
            favourites = advice.argmax(axis=1)
            advice[:] = 0
            advice[rows, favourites] = 1


def _arms(truth: list[Any], experts: Mapping[str, _Expert], classes: Any) -> dict[Any, int]:
    """The arm of each class."""
    sources = {"labels": set(truth)}
    for name, expert in experts.items():
        sources[f"the classifier {name!r}"] = set(expert.classes or ())
    if classes is not None:
        listed = _class_list("classes", classes)
        if len(set(listed)) < len(listed):
            raise ValueError(f"classes lists {Counter(listed).most_common(1)[0][0]!r} twice.")
        for source, found in sources.items():
            if missing := found.difference(listed):
                raise ValueError(f"classes lacks {_sorted(missing)[0]!r}, a class of {source}.")
        return {label: arm for arm, label in enumerate(listed)}
    for source, found in sources.items():
        if found and found.isdisjoint(truth):
            raise ValueError(
                f"No class of {source} is among the labels: it has {check.shown(_sorted(found))} "
                f"and they have {check.shown(_sorted(set(truth)))}. Encode both alike, or list "
                "every class in classes= if this is meant."
            )
    return {label: arm for arm, label in enumerate(_sorted(set().union(*sources.values())))}


def _sorted(classes: set[Any]) -> list[Any]:
    try:
        return sorted(classes)
    except TypeError:
        return sorted(classes, key=repr)


def _class_list(name: str, values: Any) -> list[Any]:
    """One plain, present class for each row."""
    array = np.asarray(values, dtype=object)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1 or not array.size:
        raise ValueError(f"{name} must be a flat list of classes, but has shape {array.shape}.")
    classes = [each.item() if isinstance(each, np.generic) else each for each in array]
    for row, label in enumerate(classes):
        # NaN differs from itself, and pandas' NA cannot say.
        if label is None or (label == label) is not True:
            raise ValueError(f"{name} has no single class in row {row}, but {check.shown(label)}.")
        if isinstance(label, float) and not label.is_integer():
            raise ValueError(
                f"{name} must be classes, not measurements such as {label:g} in row {row}."
            )
    return classes


def _row_count(features: Any) -> int:
    shape = getattr(features, "shape", None)  # A sparse matrix has no len().
    if shape:
        return int(shape[0])
    if shape is not None or isinstance(features, str) or not hasattr(features, "__len__"):
        raise TypeError(f"features must have one row a label, unlike {check.shown(features)}.")
    return len(features)


def _named(classifiers: Any) -> dict[str, Any]:
    # A pipeline or a forest can be iterated over, but is one classifier.
    if hasattr(classifiers, "predict") or hasattr(classifiers, "predict_proba"):
        classifiers = [classifiers]
    if isinstance(classifiers, Mapping):
        pairs = [(str(name), each) for name, each in classifiers.items()]
    elif isinstance(classifiers, Iterable) and not isinstance(classifiers, str):
        pairs = [_with_name(each) for each in classifiers]
    else:
        raise TypeError(f"classifiers must be a list or a dict, not {check.shown(classifiers)}.")
    if not pairs:
        raise ValueError("classifiers is empty: give at least one.")
    named: dict[str, Any] = {}
    for name, classifier in pairs:
        unused, count = name, 1
        while unused in named:
            count += 1
            unused = f"{name} ({count})"
        named[unused] = classifier
    return named


def _with_name(entry: Any) -> tuple[str, Any]:
    if isinstance(entry, tuple) and len(entry) == 2:  # As scikit-learn's ensembles take them.
        return str(entry[0]), entry[1]
    return (entry if isinstance(entry, type) else type(entry)).__name__, entry
