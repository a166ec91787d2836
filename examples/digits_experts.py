"""Choose among classifiers of handwritten digits, seeing only whether each guess was right.

    python examples/digits_experts.py

It needs scikit-learn, which ships the digits.
"""

import argparse

import numpy as np
from sklearn.datasets import load_digits
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import train_test_split
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.tree import DecisionTreeClassifier

from bandit_agents import evaluate
from bandit_envs import experts_from_classifiers

AGENTS = ["ftpl-spm", "exp4", "tsallis-ftrl", "uniform"]


def fitted_classifiers(images, digits):
    low = digits < 5
    return {
        "nearest neighbours": KNeighborsClassifier(3).fit(images, digits),
        "naive Bayes": GaussianNB().fit(images, digits),
        # This one has no predict_proba, so its advice is all on one digit.
        "ridge on 40 images": RidgeClassifier().fit(images[:40], digits[:40]),
        "tree of depth 3": DecisionTreeClassifier(max_depth=3, random_state=0).fit(images, digits),
        "knows only 0 to 4": KNeighborsClassifier(3).fit(images[low], digits[low]),
        "guesses": DummyClassifier().fit(images, digits),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--horizon", type=int, default=10_000, help="rounds in a run")
    parser.add_argument("--runs", type=int, default=20, help="runs of each agent")
    arguments = parser.parse_args()

    images, digits = load_digits(return_X_y=True)
    seen_images, images, seen_digits, digits = train_test_split(
        images, digits, train_size=0.4, stratify=digits, random_state=0
    )
    classifiers = fitted_classifiers(seen_images, seen_digits)
    try:
        env = experts_from_classifiers(
            images, digits, classifiers, order="resample", horizon=arguments.horizon
        )
        results = evaluate(AGENTS, env, runs=arguments.runs)
    except ValueError as error:
        parser.error(str(error))

    # An expert's reward is the chance that a guess drawn from its advice is right.
    table = env.spec.kwargs
    expert_rewards = np.einsum("tkn,tn->k", table["advice"], table["rewards"]) / len(digits)
    best, worst = expert_rewards.max(), expert_rewards.min()
    print(f"{'expert':<20}{'reward':>8}")
    for reward, name in sorted(zip(expert_rewards, env.expert_names, strict=True), reverse=True):
        print(f"{name:<20}{reward:>8.3f}")

    print(f"\n{arguments.runs} runs of {env.horizon:,} draws from {len(digits):,} unseen images")
    print(f"{'agent':<20}{'reward':>8}{'95% interval':>18}{'best expert':>14}{'worst expert':>14}")
    for name in results:
        mean, low, high = np.divide(results.mean(name, "reward"), env.horizon)
        interval = f"[{low:.3f}, {high:.3f}]"
        print(f"{name:<20}{mean:>8.3f}{interval:>18}{best:>14.3f}{worst:>14.3f}")


if __name__ == "__main__":
    main()
