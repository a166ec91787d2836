"""A policy gradient in CleanRL's style learns which of three arms suits each round's features.

It prints its policy's regret in a new episode, and that of random play.
With "SameStep", every step is a real one, and an episode's last `info` is under `final_info`.
"""

import gymnasium as gym
import torch

import bandit_envs

torch.manual_seed(0)
problem = {"n_arms": 3, "n_features": 2, "horizon": 200}
envs = bandit_envs.make_vec("Contextual/Linear-v0", 16, autoreset_mode="SameStep", **problem)
envs = gym.wrappers.vector.RecordEpisodeStatistics(envs)
policy = torch.nn.Linear(2, 3)
optimiser, regrets = torch.optim.Adam(policy.parameters(), lr=0.01), []
obs, _ = envs.reset(seed=0)
for _ in range(2000):
    chances = torch.distributions.Categorical(logits=policy(torch.as_tensor(obs)))
    actions = chances.sample()
    obs, rewards, terminated, truncated, info = envs.step(actions.numpy())
    advantages = torch.as_tensor(rewards - rewards.mean())
    optimiser.zero_grad()
    (-chances.log_prob(actions) * advantages).mean().backward()
    optimiser.step()
    if "final_info" in info:
        regrets.append(info["final_info"]["regret"].mean())

for _ in range(200):
    info = envs.step(envs.action_space.sample())[4]
print(regrets[-1], info["final_info"]["regret"].mean())
