"""Guess football results with bookmakers as the experts.

    python examples/football_experts.py FILE

FILE is a season's CSV file from football-data.co.uk. Its column FTR has each result (H, D or A),
and columns such as B365H, B365D and B365A have one bookmaker's decimal odds. An agent earns 1 for
a right guess and 0 for a wrong one.
"""

import argparse
import csv
import io
from pathlib import Path

import gymnasium as gym
import numpy as np

from bandit_agents import evaluate

AGENTS = ["ftpl-spm", "exp4", "tsallis-ftrl", "uniform"]
RESULTS = ("H", "D", "A")
AGGREGATES = ("Bb", "Max", "Avg")


def read_matches(path):
    # The site's files vary in encoding, and only team and referee names are affected.
    text = Path(path).read_text(encoding="utf-8-sig", errors="replace")
    reader = csv.DictReader(io.StringIO(text), restval="")
    columns = reader.fieldnames or []
    # The site's files for leagues outside Europe call the result Res.
    result = next((name for name in ("FTR", "Res") if name in columns), None)
    if result is None:
        raise ValueError("it has no FTR column of results. Is it from football-data.co.uk?")
    matches, n_unplayed = [], 0
    for row in reader:
        row["FTR"] = row[result].strip()
        if row["FTR"] in RESULTS:
            matches.append(row)
        elif row["FTR"]:
            raise ValueError(
                f"line {reader.line_num} has the result {row['FTR']!r}, not H, D or A."
            )
        else:
            n_unplayed += any(row[name].strip() for name in columns)
    if n_unplayed:
        print(f"Matches with no result, left out: {n_unplayed}.")
    return columns, matches


def find_bookmakers(columns):
    stems = [name[:-1] for name in columns if len(name) > 1 and name.endswith("H")]
    stems = [stem for stem in stems if all(stem + result in columns for result in RESULTS)]
    # B365C holds B365's closing odds: the same bookmaker, later.
    closing = {f"{stem}C" for stem in stems}
    return [stem for stem in stems if stem not in closing and not stem.startswith(AGGREGATES)]


def decimal_odds(cell):
    try:
        odds = float(cell)
    except ValueError:
        return np.nan
    return odds if 1 <= odds < np.inf else np.nan


def read_season(path, missing):
    """The rewards (matches × 3), the advice (matches × bookmakers × 3) and the bookmakers."""
    columns, matches = read_matches(path)
    names = find_bookmakers(columns)
    if not (names and matches):
        raise ValueError("it has no finished match with odds, in columns such as B365H.")
    odds = [[[decimal_odds(m[name + r]) for r in RESULTS] for name in names] for m in matches]
    # Inverse odds sum to more than 1, by the bookmaker's margin.
    advice = 1 / np.array(odds)
    advice /= advice.sum(axis=2, keepdims=True)
    rewards = np.array([[match["FTR"] == r for r in RESULTS] for match in matches], float)

    absent = np.isnan(advice).any(axis=2)
    print(f"{len(matches)} matches and {len(names)} bookmakers: {', '.join(names)}.")
    for name, count in zip(names, absent.sum(axis=0), strict=True):
        if count:
            fate = ", so it is left out" if count == len(matches) else ""
            print(f"{name} has no usable odds in {count} of {len(matches)} matches{fate}.")
    quoting = ~absent.all(axis=0)
    names = [name for name, quotes in zip(names, quoting, strict=True) if quotes]
    advice, absent = advice[:, quoting], absent[:, quoting]

    dropped = absent.any(axis=1) if missing == "drop" else absent.all(axis=1)
    if dropped.all() or not names:
        raise ValueError("no match is left with usable odds.")
    if dropped.any():
        print(f"Matches left out for missing odds: {dropped.sum()}.")
    rewards, advice, absent = rewards[~dropped], advice[~dropped], absent[~dropped]
    if absent.any():
        print(f"Gaps filled with the other bookmakers' mean for that match: {absent.sum()}.")
        advice = np.where(absent[..., None], np.nanmean(advice, axis=1, keepdims=True), advice)
    return rewards, advice, names


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", help="a CSV file from football-data.co.uk")
    parser.add_argument(
        "--missing",
        choices=("fill", "drop"),
        default="fill",
        help="fill missing odds with the other bookmakers' mean, or drop those matches",
    )
    parser.add_argument("--runs", type=int, default=200, help="runs of each agent")
    arguments = parser.parse_args()
    try:
        rewards, advice, names = read_season(arguments.file, arguments.missing)
    except (OSError, ValueError, csv.Error) as error:
        parser.error(f"Cannot use {arguments.file}: {error}")
    if arguments.runs < 1:
        parser.error("--runs must be at least 1.")

    env = gym.make("ExpertAdvice/Replay-v0", rewards=rewards, advice=advice, expert_names=names)
    results = evaluate(AGENTS, env, runs=arguments.runs)

    # An expert's reward is the chance that a guess drawn from its advice is right.
    expert_rewards = np.einsum("tkn,tn->k", advice, rewards) / len(rewards)
    best, worst = expert_rewards.max(), expert_rewards.min()
    print(f"\n{arguments.runs} runs over {len(rewards)} matches, in the file's order")
    print(f"{'agent':<16}{'reward':>8}{'95% interval':>18}{'best expert':>14}{'worst expert':>14}")
    for name in results:
        mean, low, high = np.divide(results.mean(name, "reward"), len(rewards))
        interval = f"[{low:.4f}, {high:.4f}]"
        print(f"{name:<16}{mean:>8.4f}{interval:>18}{best:>14.4f}{worst:>14.4f}")
    print(
        f"\nThe best expert is {names[expert_rewards.argmax()]} and the worst is "
        f"{names[expert_rewards.argmin()]}. Over all these matches, the choice between them is "
        f"worth {(best - worst) * len(rewards):.1f} right guesses."
    )


if __name__ == "__main__":
    main()
