"""PPO learns how to play bandits: the best arm moves at each reset, so it must read the history."""

import argparse

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from bandit_agents import evaluate
from bandit_agents.sb3 import frozen
from bandit_wrappers import ObserveHistory, TerminateAtHorizon


def make_env():
    env = gym.make("Bandit/Stochastic-v0", means=[0.8, 0.3, 0.2], horizon=50, shuffle=True)
    return TerminateAtHorizon(ObserveHistory(env))  # No reward follows the last round.


def main(quick=False):
    envs = VecNormalize(make_vec_env(make_env, n_envs=16, seed=0), gamma=1)
    # gamma=1: a pull changes the history, so it is also worth what it teaches for later rounds.
    settings = {"gae_lambda": 0.3, "n_steps": 50, "batch_size": 200, "learning_rate": 1e-3}
    model = PPO("MlpPolicy", envs, gamma=1, seed=0, **settings)
    model.learn(8_000 if quick else 40_000)

    # These episodes have seeds of their own: new shuffles, and new luck.
    agents = {"ppo": frozen(model), "uniform": "uniform", "thompson": "thompson"}
    results = evaluate(agents, make_env, runs=40 if quick else 200, seed=1)
    print(results)
    print("Regret of ppo less that of uniform:", results.difference("ppo", "uniform"))
    return results


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="train and test for less long")
    main(parser.parse_args().quick)
