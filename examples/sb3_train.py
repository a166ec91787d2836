"""Train PPO on a bandit with its regret logged, then score it frozen beside online learners."""

from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

from bandit_agents import evaluate
from bandit_agents.sb3 import RegretCallback, frozen

# With the module before the id, the workers of a SubprocVecEnv can find it too.
ENV_ID = "bandit_envs:Bandit/Stochastic-v0"
OPTIONS = {"means": [0.3, 0.7, 0.4, 0.5], "horizon": 500}


def main():
    envs = make_vec_env(ENV_ID, n_envs=4, seed=0, env_kwargs=OPTIONS)
    # gamma=0: this policy sees no history, so an action has no effect on later rounds.
    model = PPO("MlpPolicy", envs, gamma=0, n_steps=32, n_epochs=4, learning_rate=3e-3, seed=0)
    callback = RegretCallback()
    model.learn(4000, callback=callback)
    print("Regret of each training episode:", [round(each) for each in callback.episode_regrets])

    # The frozen model did its learning beforehand. The others pay for theirs.
    results = evaluate([frozen(model), "sb3-ppo", "ftpl-spm"], ENV_ID, env_kwargs=OPTIONS, runs=5)
    print(results)
    return results


if __name__ == "__main__":
    main()
