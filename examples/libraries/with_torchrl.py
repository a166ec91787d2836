"""TorchRL's DQN learns which of three arms suits each round's features.

It prints its policy's regret in a new episode, and that of random play.
"""

import torch
from torchrl.envs import GymWrapper
from torchrl.modules import MLP, QValueActor
from torchrl.objectives import DQNLoss, SoftUpdate

import bandit_envs

torch.manual_seed(0)
problem = {"n_arms": 3, "n_features": 2, "horizon": 200}
envs = bandit_envs.make_vec("Contextual/Linear-v0", 4, autoreset_mode="Disabled", **problem)
env = GymWrapper(envs).auto_register_info_dict()  # Or GymEnv("Contextual/Linear-v0", **problem).
env.set_seed(0)
policy = QValueActor(MLP(2, 3, num_cells=[32]), in_keys=["observation"], spec=env.action_spec)
loss = DQNLoss(policy, action_space=env.action_spec)
loss.make_value_estimator(gamma=0.0)
target, optimiser = SoftUpdate(loss, eps=0.9), torch.optim.Adam(loss.parameters(), lr=0.01)
for _ in range(15):
    played = env.rollout(200).reshape(-1)  # With no policy, it plays at random.
    for _ in range(20):
        optimiser.zero_grad()
        loss(played)["loss"].backward()
        optimiser.step()
        target.step()

print(*(env.rollout(200, each)["next", "regret"][:, -1].mean().item() for each in (policy, None)))
