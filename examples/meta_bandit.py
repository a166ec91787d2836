"""PPO learns to explore, and nears the Bayes optimum on problems that it has never seen."""

import argparse

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from bandit_agents import BayesOptimal, evaluate
from bandit_agents.sb3 import make_vec_env

ENV_ID, ARMS, ROUNDS = "Bandit/Stochastic-v0", 5, 10
PROBLEM = {"means": "uniform", "n_arms": ARMS, "horizon": ROUNDS}  # New means at each reset.
COPIES = 1000
TEST_SEED = 10**6  # Far from the seeds of the training copies.
# The best of K uniform means averages K / (K + 1). This less the regret estimates the expected
# reward, with far less noise than the rewards themselves.
BEST_ARM_REWARD = ROUNDS * ARMS / (ARMS + 1)


def problems(seed):
    # terminate=True: nothing follows the last round, so no value is bootstrapped past it.
    return make_vec_env(ENV_ID, COPIES, observe="history", terminate=True, seed=seed, **PROBLEM)


def train(seed, steps):
    model = PPO(
        "MlpPolicy",
        VecNormalize(problems(None), gamma=1),
        gamma=1,  # A pull is also worth what it teaches for the later rounds.
        gae_lambda=0.5,
        n_steps=ROUNDS,
        batch_size=2000,
        n_epochs=3,
        learning_rate=lambda share_left: 5e-3 * share_left,
        ent_coef=0.01,
        policy_kwargs={"activation_fn": torch.nn.ReLU},
        seed=seed * COPIES,  # Copy i gets this seed plus i, so no two models share problems.
        device="cpu",
    )
    return model.learn(steps)


def regrets_of(model, episodes):
    envs, statistics = problems(TEST_SEED), model.get_vec_normalize_env()
    observations, regrets = envs.reset(), []
    while len(regrets) < episodes:
        actions, _ = model.predict(statistics.normalize_obs(observations), deterministic=True)
        observations, _, dones, infos = envs.step(actions)
        regrets += [infos[copy]["regret"] for copy in np.flatnonzero(dones)]
    return np.array(regrets)


def report(name, regrets, optimum):
    reward, error = BEST_ARM_REWARD - regrets.mean(), regrets.std(ddof=1) / len(regrets) ** 0.5
    print(f"{name:14} {reward:.3f} (standard error {error:.3f}), {reward / optimum:.1%} of it")
    return reward


def main(quick=False):
    seeds, steps, episodes = ([0], 200_000, 3000) if quick else ([0, 1, 2], 1_500_000, 40_000)
    optimum = BayesOptimal(n_arms=ARMS, horizon=ROUNDS).expected_reward
    print(f"The Bayes optimum is a reward of {optimum:.3f} in {ROUNDS} rounds.")
    rewards, yardsticks = {}, ["bayes-optimal", "thompson"]
    results = evaluate(yardsticks, ENV_ID, env_kwargs=PROBLEM, runs=episodes, seed=TEST_SEED)
    for name in yardsticks:
        rewards[name] = report(name, results[name].regret[:, -1], optimum)
    for seed in seeds:
        name = f"ppo, seed {seed}"
        rewards[name] = report(name, regrets_of(train(seed, steps), episodes), optimum)
    return rewards


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="train one policy, for less long")
    torch.set_num_threads(1)  # The network is too small to gain from more.
    main(parser.parse_args().quick)
