"""How often `best_arm` names a winner among equal arms, and how soon it finds a true one.

    python benchmarks/stopping.py [false] [visits] [--tests 2000] [--runs 400] [--loggers A,B]

docs/results.md holds the results. It exits with 1 if a target is missed.
"""

import argparse
import itertools
import math
import sys

import numpy as np
from scipy.special import rel_entr

from bandit_agents import Log, Problem, best_arm, make_agent
from bandit_agents._best_arm.evidence import compare_by_chances, compare_means
from bandit_agents._best_arm.pulls import Pulls
from bandit_agents._core.state import AgentState
from bandit_agents._core.ticket import copy_in, copy_out
from bandit_envs._internal import Choice, Feedback, Round
from bandit_envs._jit import Floats, Ints, Kernel, Matrix, Struct, call, kernel
from bandit_envs._jit.random import Stream, normal, uniform

LOOK = 100
KERNELS = "choose", "weigh", "chances", "learn"
LOGGERS = "uniform,thompson,portfolio,top-two-thompson"
# The rate, the deviation of an order's logarithm, the rows of a test, and those of a batch.
KINDS = {
    "0.5%": (0.005, 0.0, 50_000, 100),
    "3%": (0.03, 0.0, 15_000, 20),
    "50%": (0.5, 0.0, 3_000, 4),
    "revenue": (0.04, 1.0, 15_000, 20),
}
SWING, WAVES = 0.8, 4  # Every arm's rate moves by ±80%, so many times in a test.
CAP = 20.0  # In median orders. The logger needs a range, but the log has the orders whole.
PROBLEMS = {(0.03, 0.02): 9_500, (0.03, 0.024, 0.02, 0.02, 0.015): 58_000}


class _Shop(Struct):
    agent: AgentState
    choose: Kernel[None]
    weigh: Kernel[None]
    chances: Kernel[None]
    learn: Kernel[None]
    round: Round
    choice: Choice
    feedback: Feedback
    tickets: Matrix  # A row for each visit of a batch.
    batch_chances: Floats
    rng: Stream
    rates: Floats
    deviation: float
    swing: float
    arms: Ints
    rewards: Floats
    probabilities: Floats


@kernel
def _serve(shop: _Shop, start: int, stop: int) -> None:
    agent, size = shop.agent, len(shop.tickets)
    for first in range(start, stop, size):
        level = 1 + shop.swing * math.sin(2 * math.pi * WAVES * first / len(shop.arms))
        call(shop.chances, agent, shop.round)
        for arm in range(len(shop.rates)):
            shop.batch_chances[arm] = min(agent.chances[arm], 1.0)
        for row in range(first, first + size):
            call(shop.choose, agent, shop.round, shop.choice)
            call(shop.weigh, agent, shop.choice)
            copy_out(agent.ticket, shop.tickets[row - first])
            shop.arms[row] = arm = shop.choice.arms[0]
            shop.probabilities[row], shop.rewards[row] = max(shop.batch_chances[arm], 1e-12), 0.0
            if uniform(shop.rng) < level * shop.rates[arm]:
                shop.rewards[row] = math.exp(shop.deviation * normal(shop.rng))
        for row in range(first, first + size):
            copy_in(agent.ticket, shop.tickets[row - first])
            paid = min(shop.rewards[row] / CAP, 1.0) if shop.deviation else shop.rewards[row]
            shop.feedback.arms[0], shop.feedback.rewards[0] = shop.arms[row], paid
            call(shop.learn, agent, shop.feedback)


def looks(logger, rates, seed, n_rows, batch, deviation=0.0, swing=0.0):
    """The log at each look, and its evidence. The logger learns after each batch of visits."""
    algorithm = make_agent(logger, Problem(len(rates)), seed)._algorithm
    whole = Log(np.zeros(n_rows, np.int64), np.zeros(n_rows), np.ones(n_rows), len(rates))
    shop = _Shop(
        agent=algorithm.state,
        **{name: getattr(algorithm.kernels, name) for name in KERNELS},
        round=Round.blank(algorithm.setting),
        choice=Choice.blank(algorithm.setting),
        feedback=Feedback.alone(),
        tickets=np.zeros((batch, len(algorithm.state.ticket.slots))),
        batch_chances=np.zeros(len(rates)),
        rng=Stream(state=int(np.random.default_rng(seed).integers(2**62))),
        rates=np.array(rates, float),
        deviation=deviation,
        swing=swing,
        arms=whole.arms,
        rewards=whole.rewards,
        probabilities=whole.probabilities,
    )
    pulls = Pulls(whole, 0.95)  # It is what `best_arm` uses, but need not begin again at each look.
    pulls._rows.arms, pulls._rows.rewards = shop.arms, shop.rewards
    pulls._rows.chances = shop.probabilities
    for stop in range(LOOK, n_rows + 1, LOOK):
        _serve(shop, stop - LOOK, stop)
        yield stop, shop, pulls.compare_after(stop)


def confirmed(shop, n_rows):
    columns = shop.arms, shop.rewards, shop.probabilities
    return best_arm(Log(*(each[:n_rows] for each in columns), len(shop.rates))).winner


def false_winners(logger, n_arms, kind, swing, seeds, batch=None):
    """The shares of tests that name one: by our rule, and by plain means with the same bound."""
    rate, deviation, n_rows, usual_batch = KINDS[kind]
    ours = plain = 0
    for seed in seeds:
        is_fooled = False
        test = looks(logger, [rate] * n_arms, seed, n_rows, batch or usual_batch, deviation, swing)
        for stop, shop, evidence in test:
            if np.count_nonzero(evidence.is_beaten) == n_arms - 1:
                ours += confirmed(shop, stop) is not None
                is_fooled |= compare_means(evidence) == 1
                break
            is_fooled = is_fooled or compare_means(evidence) == 1
        plain += is_fooled
    return ours / len(seeds), plain / len(seeds)


def false(given):
    print(f"{'False winners (plain means)':36}" + "".join(f"{kind:>16}" for kind in KINDS))
    seeds, worst = range(given.seed, given.seed + given.tests), 0
    for logger, n_arms, swing in itertools.product(given.loggers.split(","), (2, 5), (0, SWING)):
        shares = [false_winners(logger, n_arms, kind, swing, seeds, given.batch) for kind in KINDS]
        cells = "".join(f"{ours:8.1%} ({plain:5.1%})" for ours, plain in shares)
        print(f"{logger:18}{n_arms} arms, {'swinging' if swing else 'still':10}{cells}", flush=True)
        worst = max(worst, *(ours for ours, _ in shares))
    return worst <= 0.06


def is_sure_by_likelihood(evidence, t):
    """Chernoff's rule, with the threshold of Garivier and Kaufmann's experiments."""
    pulls, means = evidence.pulls, evidence.means
    best = means.argmax()
    pooled = (pulls[best] * means[best] + pulls * means) / np.maximum(pulls[best] + pulls, 1)

    def cost(n, mean):
        return n * (rel_entr(mean, pooled) + rel_entr(1 - mean, 1 - pooled))

    with np.errstate(invalid="ignore"):
        ratios = np.delete(cost(pulls[best], means[best]) + cost(pulls, means), best)
    return ratios.min() > math.log((math.log(t) + 1) / 0.05)


def visits_needed(logger, rates, seed, batch):
    """By our rule, by plain means and by the likelihood ratio; and whether ours was wrong."""
    found, is_wrong = [0, 0, 0], False
    for stop, shop, evidence in looks(logger, rates, seed, 10**6, batch):
        if not found[0] and compare_by_chances(evidence) == 1:
            winner = confirmed(shop, stop)
            found[0], is_wrong = stop * (winner is not None), bool(winner)
        found[1] = found[1] or stop * (compare_means(evidence) == 1)
        found[2] = found[2] or stop * is_sure_by_likelihood(evidence, stop)
        if all(found):
            break
    return [each or stop for each in found] + [is_wrong]


def visits(given):
    print(f"{'Mean visits':28}{'best_arm':>18}{'plain means':>13}{'likelihood':>12}{'wrong':>7}")
    seeds, is_met = range(given.seed, given.seed + given.runs), True
    for (rates, most), logger in itertools.product(
        PROBLEMS.items(), ("top-two-thompson", "uniform")
    ):
        runs = np.array([visits_needed(logger, rates, seed, given.batch or 10) for seed in seeds])
        (ours, plain, usual, wrong), error = runs.mean(axis=0), runs[:, 0].std() / len(runs) ** 0.5
        figures = f"{ours:10,.0f} ± {error:5,.0f}{plain:13,.0f}{usual:12,.0f}{wrong:7.1%}"
        print(f"{logger:18}{len(rates)} arms    {figures}", flush=True)
        is_met &= logger == "uniform" or ours <= min(most, 1.25 * usual)
    return is_met


if __name__ == "__main__":
    parts = {part.__name__: part for part in (false, visits)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default, all")
    parser.add_argument("--tests", type=int, default=2000)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--seed", type=int, default=100_000)
    parser.add_argument("--batch", type=int, choices=(1, 2, 4, 5, 10, 20, 50, 100))
    parser.add_argument("--loggers", default=LOGGERS)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    missed = [name for name in arguments.parts or parts if not parts[name](arguments)]
    sys.exit(f"Missed: {', '.join(missed)}" if missed else 0)
