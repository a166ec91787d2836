"""From a file or a frame to a `Log`."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from bandit_envs._internal import MAX_ARMS, MAX_MEAN, category_of, checks, counted, option

from .credible import require_credible
from .log import Log
from .reader import is_agent_log, read_agent_log
from .table import read_pulls

_FIXED = (
    "The log has no probabilities, so each arm's share of the rows stands for its own. That "
    "assumes that the logger chose at random, with the same chances for every row."
)


def read_log(
    source: Any,
    arm: str | int | None = None,
    reward: str | int | None = None,
    probability: str | int | None = None,
    features: Iterable[str | int] | None = None,
    n_arms: int | None = None,
    *,
    arms: Iterable[str | int] | None = None,
    fixed_logger: bool = False,
    losses: bool | None = None,
    missing_reward: float | None = None,
    missing: Literal["error", "drop"] = "error",
    header: bool | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Log:
    """Read a log with one pull a row. Its `notes` say what was assumed.

    Dropping rows biases an estimate if their gaps depend on the arm or the reward. If you keep only
    some arms' rows, divide each probability by the chance of those arms together. `fixed_logger` is
    refused if the shares clearly change along the rows or with a feature, but no other cause can be
    seen.

    Args:
        source: A file of any format that tables have, or a data frame. A file that
            `agent.log_to` wrote, or a shared agent's, needs no other argument.
        arm: The column, by name or position, of the arm that was played. It holds arm numbers
            from 0, or names such as ids.
        reward: The column of its reward, which may be any finite number.
        probability: The column of the chance with which the logger played that arm.
        features: The columns of what was known before the choice. By default, none.
        n_arms: The number of arms, if some were never played.
        arms: Every arm's name, in the order that numbers them.
        fixed_logger: For a log with no probabilities, your word that the chances were the same
            for every row, as in an A/B test. The arms' shares of the rows then stand for them.
        losses: Whether lower is better. Each reward is then 1 minus the value. You must say, for a
            column with a name such as "cost" or "error".
        missing_reward: The reward of a pull that has none, such as 0 where only clicks are kept.
        missing: Whether a row with no arm, reward or probability is an error or is dropped.
        header: Whether the first row names the columns. By default, the reader decides.
        sheet: A workbook's sheet, by name or position.
        decimal: The decimal mark, "." or ",".
        encoding: A text file's encoding.

    Raises:
        ValueError: The log cannot be read, and the message names the row and the column. Or its
            rows refute its probabilities.

    Examples:
        >>> rows = {"page": ["old", "new", "old"], "click": [0, 1, 1], "p": [0.8, 0.2, 0.8]}
        >>> log = read_log(rows, arm="page", reward="click", probability="p")
        >>> log.arm_names, log.arms.tolist()
        (('new', 'old'), [1, 0, 1])
    """
    if n_arms is not None:
        n_arms = checks.whole("n_arms", n_arms, limit=MAX_ARMS)
    if missing_reward is not None:
        missing_reward = checks.number("missing_reward", missing_reward, -MAX_MEAN, MAX_MEAN)
    losses = None if losses is None else checks.flag("losses", losses)
    options = {"header": header, "sheet": sheet, "decimal": decimal, "encoding": encoding}
    if is_agent_log(source):
        stated: dict[str, Any] = {
            "arm": arm,
            "reward": reward,
            "probability": probability,
            "features": features,
        }
        stated |= {"n_arms": n_arms, "arms": arms, "fixed_logger": fixed_logger or None, **options}
        if given := [name for name, value in stated.items() if value is not None]:
            raise ValueError(
                f"{source}: An agent wrote this log, and it describes itself. Leave out "
                f"{', '.join(map(option, given))}."
            )
        drops = checks.choice("missing", missing, ("error", "drop")) == "drop"
        return _finished(read_agent_log(source, missing_reward, drops), losses)
    names = None if arms is None else _checked_names(arms, n_arms)
    parts = {"arm": arm, "reward": reward}
    if not checks.flag("fixed_logger", fixed_logger):
        parts["probability"] = probability
    elif probability is not None:
        raise ValueError(
            f"{option('fixed_logger')} is for a log with no probabilities, so set only one of it "
            f"and {option('probability')}."
        )
    pulls = read_pulls(
        source,
        parts,
        features,
        n_arms=n_arms,
        names=names,
        missing_reward=missing_reward,
        knows_direction=losses is not None,
        table_options={**options, "missing": missing},
    )
    played, chances = pulls.arms.played, pulls.probabilities
    log = Log(
        played,
        pulls.rewards,
        np.bincount(played)[played] / len(played) if chances is None else chances,
        pulls.arms.n_arms,
        pulls.arms.names,
        features=pulls.featured.features if pulls.featured else None,
        encoding=pulls.featured.encoding if pulls.featured else None,
        feature_values=pulls.featured.values if pulls.featured else None,
        is_logger_fixed=chances is None,
        notes=(*pulls.notes, _FIXED) if chances is None else pulls.notes,
    )
    require_credible(log)
    return _finished(log, losses)


def _checked_names(arms: Any, n_arms: int | None) -> tuple[str, ...]:
    if isinstance(arms, str | bytes | set | frozenset) or not isinstance(arms, Iterable):
        raise TypeError(f"arms must be a list of the arms' names, not {checks.shown(arms)}.")
    names: dict[str, str] = {}
    for arm in arms:
        if not (text := category_of(arm)):
            raise ValueError(f"Each of arms must be a name, not {checks.shown(arm)}.")
        if text in names:
            raise ValueError(f"{option('arms')} lists {checks.shown(arm)} twice.")
        names[text] = str(arm) if isinstance(arm, str) else text
    if not names:
        raise ValueError("arms is empty. Name every arm, or leave the option out.")
    if n_arms not in (None, len(names)):
        found = counted(len(names), "name")
        raise ValueError(f"{option('arms')} has {found}, but {option('n_arms')} is {n_arms}.")
    return tuple(names.values())


def _finished(log: Log, losses: bool | None) -> Log:
    """From a log as it was written: higher is better, and the arrays are locked."""
    log = log if losses is None else replace(log, losses=losses)
    if log.losses:
        side = log.side_observations
        log = replace(
            log,
            rewards=1.0 - log.rewards,
            side_observations=side and side._replace(rewards=1.0 - side.rewards),
            notes=(*log.notes, "Read the rewards as losses, so lower is better."),
        )
    inner = *(log.side_observations or ()), *(log.feature_values or {}).values()
    for array in (*vars(log).values(), *inner):
        if isinstance(array, np.ndarray):
            array.flags.writeable = False
    if not log.candidates and (n_untried := log.n_arms - len(np.unique(log.arms))):
        note = f"The log has no pull of {n_untried:,} of its {log.n_arms:,} arms."
        return replace(log, notes=(*log.notes, note))
    return log
