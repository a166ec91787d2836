"""Stable-Baselines3's evaluate_policy scores our agents while they learn."""

from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy

from bandit_agents.sb3 import LearningPolicy


def main():
    scores = {}
    for name in ("ftpl-spm", "exp4", "uniform"):
        envs = make_vec_env("ExpertAdvice/Stochastic-v0", 2, seed=0, env_kwargs={"horizon": 2000})
        policy = LearningPolicy(name, envs, seed=0)
        scores[name], spread = evaluate_policy(policy, envs, 6, callback=policy.callback)
        print(f"{name:>8}: reward {scores[name]:,.0f} an episode, standard deviation {spread:.0f}")
    return scores


if __name__ == "__main__":
    main()
