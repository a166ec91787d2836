"""The checks for lab 4. They use small made-up problems, so they need no scikit-learn."""

import copy

import numpy as np

from bandit_envs import StochasticExperts

from .._built_in.ftrl import EXP4
from .._core.problem import Problem
from .._evaluation.evaluate import evaluate
from ._cases import by_cases
from ._judging import (
    Answer,
    Array,
    Check,
    Mistake,
    arm_from,
    close,
    fits_chances,
    numbers,
    shown,
)

_TARGET = 0.67


def _weights_slip(weights: Array, losses: Array, t: int, n_arms: int) -> str:
    from scipy.special import softmax

    eta = np.sqrt(np.log(len(losses)) / (t * n_arms))
    slips = {
        "The sign is reversed: a greater loss must mean a smaller weight.": eta * losses,
        "η is missing from the exponent.": -losses,
        "η must fall with self.t.": -eta * np.sqrt(t) * losses,
        "In η, K is the number of experts and N the number of arms, not the reverse.": (
            -np.sqrt(np.log(n_arms) / (t * len(losses))) * losses
        ),
    }
    if weights.shape == losses.shape and not close(weights.sum(), 1):
        return "The weights must sum to 1: divide them by their sum."
    known = (text for text, scores in slips.items() if close(weights, softmax(scores)))
    return next(known, "The weights are proportional to exp(−η L), with η = √(ln K / (t N)).")


def exp4(answer: Answer) -> str:
    env = StochasticExperts(n_experts=3, n_arms=5, sharpness=0.8)
    problem = Problem.from_env(env)
    agent, ours = answer(problem, 0), EXP4(n_arms=5, n_experts=3, seed=0)
    obs, _ = env.reset(seed=0)
    for t in range(1, 201):
        weights = numbers(agent.expert_weights())
        if not close(weights, ours.expert_weights(), 1e-5):
            losses = ours._algorithm.state.losses
            cause = _weights_slip(weights, losses, t, 5)
            if not close(getattr(agent, "losses", losses), losses, 1e-5):
                cause = (
                    f"self.losses should be {shown(losses)}. In update(), add the estimates to it, "
                    "using the advice and the chances that act() kept."
                )
            elif getattr(agent, "t", t) != t:
                cause = f"self.t should be {t}. Add 1 to it in each update()."
            raise Mistake(
                f"In round {t} your weights are {shown(weights)}, and the library's are "
                f"{shown(ours.expert_weights())}.\n{cause}"
            )
        arm = arm_from(agent.act(obs), 5)
        while ours.act(obs) != arm:  # A second act() replaces the first.
            pass
        obs, reward, *_ = env.step(arm)
        agent.update(arm, reward)
        ours.update(arm, reward)

    counts = np.bincount([arm_from(agent.act(obs), 5) for _ in range(3000)], minlength=5)
    if not fits_chances(counts, ours.probabilities(obs)):
        raise Mistake("act() must draw its arm at random, from the mixture of the advice.")
    veteran = copy.copy(agent)
    veteran.losses = ours._algorithm.state.losses + 1e6
    if not close(numbers(veteran.expert_weights()), ours.expert_weights(), 1e-5):
        raise Mistake(
            "Your weights are right so far, but fail once the losses are large: every exp(−η L) "
            "rounds to 0. Subtract the smallest loss first, which changes no ratio."
        )
    return "Your weights match the library's in each of 200 rounds."


def own_agent(answer: Answer) -> str:
    # Five fair experts who err independently, and seven who are worse than chance.
    env = StochasticExperts(accuracies=[0.7] * 5 + [0.1] * 7, shuffle=True, horizon=3000)
    obs, _ = env.reset(seed=0)
    arm_from(answer(Problem.from_env(env), 0).act(obs), env.n_arms)
    results = evaluate({"yours": answer}, env, runs=5, checkpoints=2)
    halfway, final = results.curve("yours", "reward").mean(axis=0)
    late = (final - halfway) / 1500
    # The right arm pays 0.8 and any other 0.3; advice puts 0.9 on one arm and spreads the rest.
    best = 0.3 + 0.5 * (0.9 * 0.7 + 0.1 / 4)
    score = (
        f"In the second half of a run you earn {late:.3f} a round. The best expert earns "
        f"{best:.3f}, and the target is {_TARGET}."
    )
    if late >= _TARGET:
        return score
    if late < 0.45:
        cause = "That is little better than guessing. Does act() use the advice in obs?"
    elif late < best - 0.03:
        cause = (
            "Most of these experts are bad, so a plain vote fails: learn whom to trust. If you do, "
            "see that your agent cannot lock on to a bad expert and never test the others."
        )
    elif late < best + 0.03:
        cause = (
            "You do as well as one good expert, and drawing from a mixture can do no better. Let "
            "the trusted experts vote, and play the winner."
        )
    else:
        cause = "You beat the best expert. Now explore less, and keep all good experts in the vote."
    raise Mistake(f"{score}\n{cause}")


CHECKS: dict[str, Check] = {
    "expert rewards": by_cases,
    "mixture": by_cases,
    "estimates": by_cases,
    "exp4": exp4,
    "own agent": own_agent,
}
