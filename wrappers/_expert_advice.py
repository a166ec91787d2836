"""`ExpertAdvice`: any environment with discrete actions, as a problem of expert advice."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from bandit_envs import ClassificationContextual
from bandit_envs._internal import ADVICE_TOLERANCE, env_attribute
from bandit_envs._internal import checks as check

from ._base import AGAINST_BEST, BanditWrapper, Env, Info, remove
from ._experts import Expert, Policy, as_callable, refuse_raw_columns
from ._truth import Knowledge, Means, Regret, knowledge_of, last_means


class ExpertAdvice(BanditWrapper):
    """Shows the observation to each expert, and their advice to the agent.

    The new observation is the K × N advice, flattened. Where the arms' true means are known,
    `regret` and `dynamic_regret` are recomputed against the experts, and `best_pulls` stays.
    Otherwise they are removed. `gap_regret` is removed.

    Args:
        env: Any environment with discrete actions, and so no semi-bandit. What a graph shows is
            passed on.
        experts: A list of experts, or a dict from name to expert. Each is a callable from an
            observation to probabilities or an action, a fitted scikit-learn classifier whose
            classes are actions, or a Stable-Baselines3 model. On `Contextual/Classification-v0`,
            a classifier's classes may be the table's own. A table's features are shown as the
            environment has encoded them, so fit a model on rows from its `encoding.encode`. One
            that has the raw columns' names is refused, but an array has none to tell it by. A
            classifier gets the parts of a `Dict` or `Tuple` in the order of
            `gymnasium.spaces.flatten`: discrete ones are one-hot if it was fitted on so many
            columns, and otherwise plain numbers.

    Attributes:
        expert_names: The dict's keys, or `None`.

    Examples:
        >>> from bandit_envs import StochasticBandit
        >>> experts = {"first": lambda obs: 0, "unsure": lambda obs: [0.5, 0.5]}
        >>> env = ExpertAdvice(StochasticBandit([0.25, 0.75]), experts)
        >>> env.reset(seed=0)[0].tolist()
        [1.0, 0.0, 0.5, 0.5]
        >>> env.step(0)[4]["regret"]
        0.25
    """

    n_features = encoding = None  # Any features are now seen by the experts alone.

    @check.checks_options
    def __init__(self, env: Env, experts: Iterable[Any] | Mapping[str, Any]) -> None:
        super().__init__(env)
        if picks := self._arms.picks:
            raise TypeError(
                "ExpertAdvice needs an environment that plays one arm a round, as an expert gives "
                f"each arm's chance of being that arm, but this one has picks={picks}."
            )
        self._require_arms()
        # An ensemble can be iterated too, but is one classifier.
        if not isinstance(experts, Iterable) or isinstance(experts, str) or hasattr(experts, "fit"):
            raise TypeError(f"experts must be a list or a dict, not {check.shown(experts)}.")
        self.expert_names = tuple(map(str, experts)) if isinstance(experts, Mapping) else None
        given = list(experts.values() if isinstance(experts, Mapping) else experts)
        if not given:
            raise ValueError("experts is empty: give at least one.")
        self._n_experts = check.expert_count(len(given), self._n_arms)
        self._experts = [self._adapted(*each) for each in enumerate(given)]
        named = dict(zip(self.expert_names or (), self._experts, strict=False))
        self._saved_kwargs = {"experts": named or list(self._experts)}
        self.observation_space = gym.spaces.Box(0.0, 1.0, (len(given) * self._n_arms,), np.float32)
        self._regret = Regret()
        self._memories: dict[int, Any] = {}  # Of recurrent models, within this episode.
        self._advice = self._last_advice = np.zeros((0, 0))

    def _adapted(self, index: int, expert: Any) -> Expert:
        space, base = self.env.observation_space, self.unwrapped
        has_classes = isinstance(base, ClassificationContextual) and base.n_arms == self._n_arms
        names = getattr(base, "arm_names", None) if has_classes else None
        try:
            refuse_raw_columns(expert, env_attribute(self.env, "encoding"))
            return as_callable(expert, space, self._n_arms, self._first_action, names or ())
        except (TypeError, ValueError) as fault:
            raise type(fault)(f"Cannot use {self._label(index)}: {fault}") from None

    @property
    def n_experts(self) -> int:
        """The number of experts."""
        return self._n_experts

    def _begin(self, obs: Any, info: Info, seeded: bool) -> Any:
        self._regret, self._memories = Regret(), {}
        remove(info, *AGAINST_BEST)
        if self._inner.has_means:
            info.update(self._regret.accounts)
        return self._consult(obs, t=1)

    def _change(self, arm: int, obs: Any, reward: float, info: Info) -> tuple[Any, float]:
        self._last_advice = self._advice
        remove(info, *AGAINST_BEST)
        if self._inner.has_means:
            self._regret.add(self._last_means(), arm)
            info.update(self._regret.accounts)
        return self._consult(obs, t=self._paid.rounds + 2), reward

    def _consult(self, obs: Any, t: int) -> NDArray[np.float32]:
        observed = np.zeros((self.n_experts, self._n_arms), np.float32)
        for index, expert in enumerate(self._experts):
            try:
                # A copy each, so that a careless expert cannot mislead the next.
                own = obs.copy() if type(obs) is np.ndarray else copy.deepcopy(obs)
                answer = self._ask(index, expert, own) if type(expert) is Policy else expert(own)
            except Exception as error:
                error.add_note(f"This was raised by {self._label(index)}, for round {t}.")
                raise
            except SystemExit as error:
                message = f"sys.exit() was called by {self._label(index)}, for round {t}."
                raise RuntimeError(message) from error
            try:
                self._write(answer, observed[index])
            except ValueError as fault:
                message = f"Bad advice from {self._label(index)} for round {t}: {fault}"
                raise ValueError(message) from None
        # Agents see float32, so the regret is against that very advice.
        self._advice = observed / observed.sum(axis=1, keepdims=True, dtype=np.float64)
        self._shown = observed.flatten()
        return observed.ravel()

    def _ask(self, index: int, model: Policy, obs: Any) -> NDArray[np.float64]:
        masks = env_attribute(self.env, "action_masks") if model.takes_mask else None
        mask = masks() if masks else None
        chances, self._memories[index] = model.advise(obs, mask, self._memories.get(index))
        return chances

    def _write(self, answer: Any, row: NDArray[np.float32]) -> None:
        if isinstance(answer, tuple) and len(answer) == 2 and answer[1] is None:
            answer = answer[0]  # The (action, state) of a Stable-Baselines3 `predict`.
        if isinstance(answer, np.ndarray) and answer.shape == (1,) and len(row) > 1:
            answer = answer[0]
        if not hasattr(answer, "__len__") or getattr(answer, "ndim", 1) == 0:
            row[self._arm_of(answer, "an action")] = 1
            return
        chances = check.float_array("advice", answer)
        if chances.shape not in (row.shape, (1, len(row))):
            raise ValueError(f"it needs {len(row)} probabilities, but has shape {chances.shape}.")
        total = chances.sum() if 0 <= chances.min() <= chances.max() <= 2 else np.nan
        if not abs(total - 1) <= ADVICE_TOLERANCE:
            raise ValueError(f"{check.shown(chances)} are not probabilities that sum to 1.")
        row[:] = chances / total

    def _label(self, index: int) -> str:
        return f"expert {index}" + (f" ({self.expert_names[index]!r})" if self.expert_names else "")

    def _knowledge(self) -> Knowledge:
        inner = knowledge_of(self._watch)
        return Knowledge(inner.has_means, true_accounts=True, unit_rewards=inner.unit_rewards)

    def _last_means(self) -> Means:
        arms = last_means(self._watch).arms
        return Means(arms, self._last_advice @ arms)
