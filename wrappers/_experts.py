"""Classifiers and Stable-Baselines3 models as callables from an observation to advice."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, Self

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from bandit_envs import FeatureEncoding
from bandit_envs._internal import checks as check

from ._base import arm_of

Expert = Callable[[Any], Any]


def as_callable(
    expert: Any, observations: gym.Space[Any], n_arms: int, first: int, names: Sequence[str]
) -> Expert:
    """Models are known by their methods, so that neither library is imported."""
    if isinstance(expert, type):
        raise TypeError(f"it is the class {expert.__name__}, not a trained instance of it.")
    if is_sb3_model(expert):
        return Policy(expert, observations, n_arms)
    if hasattr(expert, "predict") and hasattr(expert, "fit"):
        return Classifier(expert, observations, n_arms, first, names)
    if callable(expert):
        return expert  # type: ignore[no-any-return]
    raise TypeError(
        f"{check.shown(expert)} is not a callable, a scikit-learn classifier or a "
        "Stable-Baselines3 model."
    )


def refuse_raw_columns(model: Any, encoding: object) -> None:
    """A model of a table's own columns would take their standardised values without complaint."""
    fitted_on = set(getattr(model, "feature_names_in_", ()))
    if isinstance(encoding, FeatureEncoding) and fitted_on and fitted_on <= set(encoding.columns):
        raise ValueError(
            "it has the names of the table's own columns, but the environment shows them encoded. "
            "Fit it on an array of rows from encoding.encode, or use experts_from_classifiers."
        )


def is_sb3_model(model: Any) -> bool:
    return hasattr(getattr(model, "policy", model), "obs_to_tensor")


class _ReadOnly:
    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # Models are large and are only read. PyTorch also refuses to copy one fresh from training.
        return self


def _was_normalised(model: Any) -> bool:
    """A saved model keeps some trace of a `VecNormalize`, but not its statistics."""
    if hasattr(model, "rollout_buffer"):
        return model._last_original_obs is not None
    space, last = model.observation_space, model._last_obs
    if last is None or not isinstance(space, gym.spaces.Box):
        return False
    seen = [each for each in (last, model._last_original_obs) if each is not None]
    return [((space.low <= obs) & (obs <= space.high)).all() for obs in seen] == [False, True]


class Normaliser:
    """What a `VecNormalize` does to observations. It reads the statistics, and updates none."""

    def __init__(self, wrapper: Any) -> None:
        self._moments, self._epsilon = wrapper.obs_rms, wrapper.epsilon
        self._clip = wrapper.clip_obs
        self.shape = wrapper.observation_space.shape

    @classmethod
    def of(cls, model: Any, wrapper: Any = None) -> Self | None:
        """That of the wrapper given, or else of the model's own, if it changes observations."""
        if wrapper is None and hasattr(model, "get_vec_normalize_env"):
            wrapper = model.get_vec_normalize_env()
            if wrapper is None and _was_normalised(model):
                raise ValueError(
                    "This model was trained under VecNormalize, but no longer has its statistics, "
                    "and would play wrongly on raw observations. Load it with "
                    "env=VecNormalize.load(path, envs), or give frozen() the option vec_normalize."
                )
        return cls(wrapper) if wrapper is not None and wrapper.norm_obs else None

    def __call__(self, obs: Any) -> Any:
        if isinstance(self._moments, dict):
            return {**obs, **{k: self._scaled(obs[k], each) for k, each in self._moments.items()}}
        return self._scaled(obs, self._moments)

    def _scaled(self, obs: Any, moments: Any) -> Any:
        scaled = (obs - moments.mean) / np.sqrt(moments.var + self._epsilon)
        return np.clip(scaled, -self._clip, self._clip).astype(np.float32)


class Policy(_ReadOnly):
    """The action probabilities of a Stable-Baselines3 model. For DQN, its greedy action has 1.

    A model for a problem with picks gives scores instead.
    """

    def __init__(
        self,
        model: Any,
        observations: gym.Space[Any],
        n_arms: int,
        normaliser: Normaliser | None = None,
        picks: int | None = None,
    ) -> None:
        self._policy = policy = getattr(model, "policy", model)
        self._n_arms = n_arms
        actions, own = policy.action_space, policy.observation_space
        if picks:
            if actions.shape != (n_arms,):
                raise ValueError(
                    f"its actions are {actions}, but with picks={picks} an action is a score for "
                    f"each of {n_arms} arms."
                )
        elif not isinstance(actions, gym.spaces.Discrete) or actions.n != n_arms:
            raise ValueError(f"its actions are {actions}, but the environment has {n_arms} arms.")
        # Stable-Baselines3 moves an image's channels to the front by itself.
        if sorted(own.shape or ()) != sorted(observations.shape or ()):
            raise ValueError(
                f"it was trained on observations of shape {own.shape}, but the environment's have "
                f"shape {observations.shape}. Wrap the environment as it was in training."
            )
        self._normaliser = normaliser or Normaliser.of(model)
        if self._normaliser and self._normaliser.shape != observations.shape:
            raise ValueError(
                f"its VecNormalize is for observations of shape {self._normaliser.shape}, but the "
                f"environment's have shape {observations.shape}."
            )
        self.takes_mask = "action_masks" in inspect.signature(policy.predict).parameters
        self._is_recurrent = hasattr(policy, "lstm_actor")

    def __call__(self, obs: Any) -> NDArray[np.float64]:
        return self.advise(obs)[0]

    def scores(self, obs: Any, memory: Any, deterministic: bool) -> tuple[Any, Any]:
        """As the model's `predict`, which clips or rescales, and uses PyTorch's own generator."""
        seen = self._normaliser(obs) if self._normaliser else obs
        return self._policy.predict(seen, memory, None, deterministic)  # type: ignore[no-any-return]

    def advise(
        self, obs: Any, mask: Any = None, memory: Any = None
    ) -> tuple[NDArray[np.float64], Any]:
        """The probabilities, and a recurrent model's next memory. An episode starts with `None`."""
        import torch

        policy = self._policy
        if policy.training:
            policy.set_training_mode(False)
        chances = np.zeros(self._n_arms)
        with torch.no_grad():
            tensor = policy.obs_to_tensor(self._normaliser(obs) if self._normaliser else obs)[0]
            if not hasattr(policy, "get_distribution"):
                chances[int(policy._predict(tensor, deterministic=True))] = 1
                return chances, None
            if self._is_recurrent:
                if memory is None:
                    memory = (
                        torch.zeros(policy.lstm_hidden_state_shape, device=policy.device),
                    ) * 2
                goes_on = torch.zeros(1, device=policy.device)
                odds, memory = policy.get_distribution(tensor, memory, goes_on)
            elif self.takes_mask:
                odds = policy.get_distribution(tensor, action_masks=mask)
            else:
                odds = policy.get_distribution(tensor)
            chances[:] = odds.distribution.probs[0].cpu().numpy()
        chances /= chances.sum()
        return chances, memory


class Classifier(_ReadOnly):
    """A classifier's probabilities, or its prediction. Its classes are actions, or in `names`."""

    def __init__(
        self,
        model: Any,
        observations: gym.Space[Any],
        n_arms: int,
        first: int,
        names: Sequence[str],
    ) -> None:
        if not hasattr(model, "classes_"):
            raise ValueError(f"this {type(model).__name__} is not a fitted classifier.")
        self._model, self._observations, self._n_arms = model, observations, n_arms
        # Its width tells whether it was fitted on discrete parts as numbers, or one-hot.
        width = gym.spaces.flatdim(observations) if observations.is_np_flattenable else -1
        self._takes_flattened = getattr(model, "n_features_in_", None) == width
        labels = np.asarray(model.classes_).tolist()
        self._arms = _by_name(labels, names) or {
            label: arm_of(_whole(label), "each of its classes", n_arms, first) for label in labels
        }

    def __call__(self, obs: Any) -> NDArray[np.float64]:
        row = np.concatenate(_parts(self._observations, obs))[np.newaxis]
        if self._takes_flattened and row.size != self._model.n_features_in_:
            row = np.asarray(gym.spaces.flatten(self._observations, obs))[np.newaxis]
        chances = np.zeros(self._n_arms)
        if hasattr(self._model, "predict_proba"):
            chances[list(self._arms.values())] = self._model.predict_proba(row)[0]
        else:
            chances[self._arms[self._model.predict(row)[0]]] = 1
        return chances


def _by_name(labels: list[Any], names: Sequence[str]) -> dict[Any, int] | None:
    places = {name: arm for arm, name in enumerate(names)}
    arms = {label: places.get(str(_whole(label)), -1) for label in labels}
    if -1 in arms.values():
        return None
    are_actions = all(label in range(len(names)) for label in labels)
    if are_actions and any(label != arm for label, arm in arms.items()):
        raise ValueError(
            f"its classes {check.shown(labels)} could be the arms' names or their numbers, which "
            "differ. Fit it on every class, or give a function from an observation to an action."
        )
    return arms


def _parts(space: gym.Space[Any], obs: Any) -> list[NDArray[Any]]:
    """An observation's arrays, in the order of `spaces.flatten`."""
    if isinstance(space, gym.spaces.Dict):
        return [part for key, inner in space.spaces.items() for part in _parts(inner, obs[key])]
    if isinstance(space, gym.spaces.Tuple):
        return [part for pair in zip(space.spaces, obs, strict=True) for part in _parts(*pair)]
    return [np.ravel(obs)]


def _whole(label: Any) -> Any:
    return int(label) if isinstance(label, float) and label.is_integer() else label
