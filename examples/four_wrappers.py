"""One problem under each wrapper, and what FTPL-SPM makes of it."""

import gymnasium as gym

from bandit_agents import evaluate
from bandit_wrappers import CorruptReward, ExpertAdvice, ObserveHistory, RescaleReward


def bandit():
    return gym.make("Bandit/Stochastic-v0", means=[0.2, 0.5, 0.8], horizon=2000)


def main():
    experts = {"always 0": lambda obs: 0, "1 or 2": lambda obs: [0, 0.5, 0.5]}
    worlds = {
        "history in the observation": ObserveHistory(bandit()),
        "rewards read as losses": RescaleReward(bandit(), low=1, high=0),
        "corrupted rewards": CorruptReward(bandit(), budget=50, attack="flip"),
        "advice": ExpertAdvice(bandit(), experts),
    }
    pulls = {}
    for name, env in worlds.items():
        played = evaluate("ftpl-spm", env, runs=5)["ftpl-spm"]
        pulls[name] = played.pulls.mean(axis=0)
        regret = "not reported" if played.regret is None else f"{played.regret[:, -1].mean():.0f}"
        print(f"{name:>26}: pulls {pulls[name].round()}, regret {regret}")
    return pulls


if __name__ == "__main__":
    main()
