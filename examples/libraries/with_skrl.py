"""skrl's PPO learns which of three arms suits each round's features.

It prints its policy's regret in a new episode, and that of random play.
"""

import gymnasium as gym
import torch
from skrl.agents.torch.ppo import PPO
from skrl.envs.wrappers.torch import wrap_env
from skrl.memories.torch import RandomMemory
from skrl.trainers.torch import SequentialTrainer
from skrl.utils import set_seed
from skrl.utils.model_instantiators.torch import categorical_model, deterministic_model

import bandit_envs  # noqa: F401 (It registers the ids.)

set_seed(0)
env = wrap_env(gym.make("Contextual/Linear-v0", n_arms=3, n_features=2, horizon=200))
spaces = {"observation_space": env.observation_space, "action_space": env.action_space}
layers = [{"name": "net", "input": "OBSERVATIONS", "layers": [32], "activations": "relu"}]
models = {
    "policy": categorical_model(network=layers, output="ACTIONS", **spaces),
    "value": deterministic_model(network=layers, output="ONE", **spaces),
}
settings = {
    "discount_factor": 0.0,
    "learning_rate": 0.003,
    "rollouts": 200,
    "experiment": {"write_interval": 0, "checkpoint_interval": 0},
}
agent = PPO(models=models, memory=RandomMemory(memory_size=200), cfg=settings, **spaces)
training = {"timesteps": 6000, "headless": True, "disable_progressbar": True}
SequentialTrainer(env=env, agents=agent, cfg=training).train()


def regret(act):
    obs, info = env.reset()
    for _ in range(200):
        obs, *_, info = env.step(act(obs))
    return info["regret"]


learnt = regret(lambda obs: models["policy"].act({"observations": obs})[0])
print(learnt, regret(lambda obs: torch.randint(3, (1, 1))))
