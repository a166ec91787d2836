"""From what a user passes before a choice to the round that an algorithm sees."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from bandit_envs import FeatureEncoding
from bandit_envs._internal import (
    MAX_FEATURE,
    Round,
    Setting,
    checked_advice,
    checked_features,
    normalise_advice,
    read_candidates,
)
from bandit_envs._internal import checks as check
from bandit_envs._jit import Flags, Floats, SingleMatrix, Struct, kernel

from .._logs.candidates import Offer
from .sequences import as_list, is_several

_ALL_ARMS = np.zeros(0, np.int64)


class _Observed(Struct):
    advice: SingleMatrix  # As an environment shows it.
    round: Round


@kernel
def _take_advice(observed: _Observed) -> int:
    return 1 if normalise_advice(observed.advice, observed.round.advice) else 0


class _Shown(Struct):
    values: Floats  # An observation with candidates, and room for its tags.
    n_places: int
    picks: int
    round: Round


@kernel
def _take_candidates(shown: _Shown, size: int) -> int:
    is_sound = read_candidates(shown.values[:size], shown.n_places, shown.round)
    return 1 if is_sound and shown.round.n_candidates >= shown.picks else 0


@kernel
def _are_features_sound(round: Round) -> int:
    are_sound = True
    for feature in round.features:
        are_sound &= abs(feature) <= MAX_FEATURE
    return 1 if are_sound else 0


class RoundReader:
    """Fills one `round` again and again.

    `extra_entries` may follow the advice or the candidates in an observation, where a wrapper has
    added them. An observation with candidates has `n_places` for them.
    """

    def __init__(
        self, setting: Setting, encoding: FeatureEncoding | None, extra_entries: int, n_places: int
    ) -> None:
        self.round = Round.blank(setting)
        self._encoding, self._extra_entries = encoding, extra_entries
        self._has_features, self._has_advice = bool(setting.n_features), bool(setting.n_experts)
        # Where they are as long, only its type tells an encoded row from a raw list of numbers.
        self._kinds = "f" if encoding and len(encoding.columns) == encoding.n_features else "fd"
        self._offered: Flags | None = None
        self._has_candidates, self._picks = bool(setting.candidates), setting.picks or 1
        self.names: tuple[Any, ...] | None = None  # Of the round's candidates.
        if setting.candidates:
            size = (setting.n_features or 0) + n_places * (1 + setting.candidates.size)
            self._shown = _Shown(
                values=np.zeros(size), n_places=n_places, picks=self._picks, round=self.round
            )
        if self._has_advice:
            advice = np.zeros_like(self.round.advice, np.float32)
            self._observed = _Observed(advice=advice, round=self.round)

    def offer(self, mask: Flags | None) -> Round:
        if mask is not self._offered:
            self.round.candidates = _ALL_ARMS if mask is None else mask.nonzero()[0]
            self._offered = mask
        return self.round

    def read(self, obs: Any, mask: Flags | None) -> Round:
        round = self.round if mask is self._offered else self.offer(mask)
        if self._has_candidates:
            return self._read_candidates(obs)
        if self._has_features:
            self._read_features(obs)
        elif self._has_advice:
            advice = self._observed.advice
            if self._extra_entries and np.shape(obs) == (advice.size + self._extra_entries,):
                obs = obs[: advice.size]
            if type(obs) is np.ndarray and obs.shape == (advice.size,) and obs.dtype == np.float32:
                advice.ravel()[:] = obs
                if _take_advice.raw(self._observed.address):
                    return round
            advice[:] = checked_advice(obs, *advice.shape)
            _take_advice.raw(self._observed.address)
        return round

    def _read_features(self, obs: Any) -> None:
        features = self.round.features
        if (
            type(obs) is np.ndarray
            and obs.shape == features.shape
            and obs.dtype.char in self._kinds
        ):
            features[:] = obs
            if _are_features_sound.raw(self.round.address):
                return
        features[:] = checked_features(encoded(obs, self._encoding), len(features))

    def _read_candidates(self, obs: Any) -> Round:
        round = self.round
        if type(obs) is Offer:
            if self._has_features:
                self._read_features(obs.obs)
            elif obs.obs is not None:
                raise ValueError(
                    f"This agent was made without n_features, so it has no use for "
                    f"{check.shown(obs.obs)}. Pass the candidates alone."
                )
            count, self.names = len(obs.features), obs.names
            round.arm_features[:count], round.ids[:count] = obs.features, obs.ids
            round.n_candidates = count
            return round
        shown, n_places, self.names = self._shown.values, self._shown.n_places, None
        size = np.shape(obs)[0] - self._extra_entries if getattr(obs, "ndim", 0) == 1 else -1
        if not n_places or size not in (len(shown), len(shown) - n_places):
            of_env = f", or an environment's observation of {n_places:,} places" * bool(n_places)
            raise ValueError(
                f"This agent needs decide(..., candidates={{id: features, ...}}){of_env}, not "
                f"{check.shown(obs)} alone."
            )
        shown[:size] = obs[:size]
        if not _take_candidates.raw(self._shown.address, size):
            checked_features(obs[:size], size)
            raise ValueError(
                "The observation must end with a tag for each place: above ½ for its first "
                f"{self._picks} or more, which have candidates, and then 0."
            )
        return round

    def batch(self, observations: Any, agent: str, most: int, offer: Offer | None) -> list[Any]:
        """A checked observation for each of the decisions that `decide_many` is asked for."""
        has_context = self._has_features or self._has_advice or (self._has_candidates and not offer)
        if isinstance(observations, int | np.integer):
            if self._has_candidates and not offer:
                raise ValueError(
                    f"This {agent} agent needs decide_many(..., candidates={{id: features, ...}})."
                )
            if has_context:
                raise ValueError(
                    f"This {agent} agent needs an observation for each decision, so give "
                    "decide_many() a row for each, and not their number."
                )
            count, rows = check.whole("The number of decisions", observations, low=0), []
        else:
            rows = rows_of(observations, self._encoding)
            count = len(rows)
            if count and not has_context and looks_like_arms(rows):
                raise ValueError(
                    f"decide_many() takes a number of decisions, not {check.shown(observations)}. "
                    "To choose among some arms, pass them as available=[...]."
                )
        if count > most:
            raise ValueError(
                f"Some of {count:,} decisions would expire at once, as max_open is {most:,}. Raise "
                "it, or ask for fewer."
            )
        if not has_context:
            return [offer] * count
        rows = [offer._replace(obs=obs) for obs in rows] if offer else rows
        for place, obs in enumerate(rows):
            try:
                self.read(obs, None)
            except ValueError as fault:
                raise ValueError(f"Row {place} of the observations is bad. {fault}") from None
        return rows


def rows_of(frame: Any, encoding: FeatureEncoding | None) -> list[Any]:
    """One observation for each row of a matrix, a frame or a list."""
    if not hasattr(frame, "columns"):
        return as_list("The observations", frame)
    if encoding is None:
        return list(np.asarray(frame))
    for method in ("to_dicts", "to_pylist"):  # Polars and Arrow.
        if hasattr(type(frame), method):
            return list(getattr(frame, method)())
    return list(frame.to_dict("records"))


def encoded(row: Any, encoding: FeatureEncoding | None, keyword: str = "encoding") -> Any:
    if encoding is not None and (isinstance(row, Mapping) or hasattr(row, "iloc")):
        return encoding.encode(row)
    is_ambiguous = encoding and len(encoding.columns) == encoding.n_features
    if is_ambiguous and is_several(row) and not _is_single_precision(row):
        raise ValueError(
            f"This agent encodes its rows, and cannot tell whether {check.shown(row)} is raw "
            "or encoded. Give a raw row as a dict by column, or an encoded one as the float32 "
            f"array that {keyword}.encode() returns."
        )
    if isinstance(row, Mapping):
        raise ValueError(
            f"This agent has no {keyword}, so it takes a vector of features and not a raw row. "
            f"Make it with {keyword}=, or from an environment that read a table and whose "
            "observations no wrapper changes."
        )
    return row


def _is_single_precision(obs: Any) -> bool:
    return str(getattr(obs, "dtype", "")).endswith("float32")


def looks_like_arms(obs: Any) -> bool:
    """Whether an observation is more likely meant as the arms that are available."""
    if obs is None or not is_several(obs):
        return False
    if hasattr(obs, "dtype"):
        return np.ndim(obs) == 1 and np.asarray(obs).dtype.kind in "iubU"
    if isinstance(obs, Mapping):
        return False
    if not isinstance(obs, Collection):  # An iterator would be used up by looking.
        return True
    return all(isinstance(each, int | np.integer | np.bool_ | str) for each in obs)
