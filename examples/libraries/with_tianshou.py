"""Tianshou's DQN learns which of three arms suits each round's features.

It prints its policy's regret in a new episode, and that of random play.
"""

import gymnasium as gym
import numpy as np
import torch
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

import bandit_envs  # noqa: F401 (It registers the ids.)

np.random.seed(0)  # noqa: NPY002 (Tianshou draws from the global generator.)
torch.manual_seed(0)
envs = DummyVectorEnv(
    [lambda: gym.make("Contextual/Linear-v0", n_arms=3, n_features=2, horizon=200)]
)
envs.seed(0)
network = Net(state_shape=2, action_shape=3, hidden_sizes=[32])
policy = DiscreteQLearningPolicy(model=network, action_space=envs.action_space[0], eps_training=0.5)
dqn = DQN(policy=policy, optim=AdamOptimizerFactory(lr=0.005), gamma=0.0)
training = OffPolicyTrainerParams(
    training_collector=Collector(dqn, envs, VectorReplayBuffer(4000, 1), exploration_noise=True),
    max_epochs=1,
    epoch_num_steps=4000,
    collection_step_num_env_steps=100,
    update_step_num_gradient_steps_per_sample=0.2,
    verbose=False,
)
dqn.run_training(training)


def regret(is_random):
    collector = Collector(dqn, envs, VectorReplayBuffer(200, 1))
    collector.collect(n_episode=1, random=is_random, reset_before_collect=True)
    return collector.buffer.info.regret[-1]


print(regret(False), regret(True))
