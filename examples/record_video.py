"""Print an episode as text, and record it in the folder videos/. Recording needs MoviePy."""

import gymnasium as gym

from bandit_agents import make_agent

OPTIONS = {"means": [0.3, 0.5, 0.8, 0.4], "budget": 5, "horizon": 300}


def play(env):
    agent = make_agent("ftpl-spm", env, seed=0)
    obs, _ = env.reset(seed=0)
    truncated = False
    while not truncated:
        arm = agent.act(obs)
        obs, reward, _, truncated, _ = env.step(arm)
        agent.update(arm, reward)


def main():
    env = gym.make("Bandit/Corrupted-v0", render_mode="ansi", **OPTIONS)
    play(env)
    print(env.render())

    env = gym.make("Bandit/Corrupted-v0", render_mode="rgb_array", **OPTIONS)
    with gym.wrappers.RecordVideo(env, "videos") as recorder:
        play(recorder)
    print("Recorded in videos/")


if __name__ == "__main__":
    main()
