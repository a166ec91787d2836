"""Real RL libraries take our ids as they take CartPole's. `make test-libraries` runs these."""

import subprocess
import sys

import gymnasium as gym
import minari
import numpy as np
import pytest
import torch
from env_cases import every_case
from places import ROOT
from skrl.envs.wrappers.torch import wrap_env
from support import make, required_arguments
from tianshou.algorithm.algorithm_base import RandomActionPolicy
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from torchrl.envs import GymEnv, GymWrapper, check_env_specs

from bandit_agents import collect_histories
from bandit_envs import make_vec
from bandit_wrappers import ObserveHistory

pytestmark = pytest.mark.filterwarnings("ignore")
TRIANGLE = {"n_arms": 4, "graph": np.tril(np.ones((4, 4)))}


@pytest.fixture(autouse=True)
def _own_folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))


def printed(*arguments):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("library", ["torchrl", "tianshou", "skrl", "own_loop"])
def test_the_example_learns(library):
    last_line = printed(ROOT / f"examples/libraries/with_{library}.py").splitlines()[-1]
    learnt, guessed = map(float, last_line.split())
    assert 0 <= learnt < 0.2 * guessed


@every_case
def test_torchrl_makes_it(env_id, options):
    env = GymEnv(env_id, horizon=5, **required_arguments(env_id) | options)
    check_env_specs(env)
    done = env.rollout(12, break_when_any_done=False)["next", "done"]
    assert done.flatten().nonzero().flatten().tolist() == [4, 9]


@pytest.mark.parametrize("mode", ["SameStep", "Disabled"])
@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        ("Contextual/Linear-v0", {"observe": "history"}),
        ("Bandit/Stochastic-v0", TRIANGLE),
        ("SemiBandit/Stochastic-v0", {}),
    ],
)
def test_torchrl_gets_from_our_vector_what_it_gets_from_gymnasiums(env_id, options, mode):
    def rollout(envs):
        env = GymWrapper(envs)
        env.set_seed(0)
        torch.manual_seed(0)
        return env.rollout(12, break_when_any_done=False)["next"]

    options = options | {"horizon": 5}
    ours = rollout(make_vec(env_id, 3, autoreset_mode=mode, **options))
    theirs = rollout(gym.make_vec(env_id, 3, vector_kwargs={"autoreset_mode": mode}, **options))
    assert all(torch.equal(ours[key], theirs[key]) for key in ("observation", "reward", "done"))
    assert ours["done"].sum() == 6


@every_case
def test_tianshou_collects_it(env_id, options):
    envs = DummyVectorEnv([lambda: make(env_id, horizon=5, **options)] * 2)
    envs.seed(0)
    collector = Collector(RandomActionPolicy(envs.action_space[0]), envs, VectorReplayBuffer(60, 2))
    found = collector.collect(n_step=60, random=True, reset_before_collect=True)
    assert found.lens.tolist() == [5] * 12


@pytest.mark.parametrize("count", [1, 3])
def test_tianshou_stacks_what_a_triangular_graph_shows(count):
    envs = DummyVectorEnv([lambda: gym.make("Bandit/Stochastic-v0", **TRIANGLE)] * count)
    envs.seed(0)
    buffer = VectorReplayBuffer(60, count)
    collector = Collector(RandomActionPolicy(envs.action_space[0]), envs, buffer)
    collector.collect(n_step=60, random=True, reset_before_collect=True)
    np.testing.assert_array_equal((buffer.info.arms < 4).sum(axis=1), buffer.act + 1)


@every_case
def test_skrl_wraps_it(env_id, options):
    one, options = make(env_id, **options), required_arguments(env_id) | options
    for env, count in ((one, 1), (ObserveHistory(one), 1), (make_vec(env_id, 3, **options), 3)):
        wrapped = wrap_env(env, verbose=False)
        wrapped.reset()
        actions = torch.as_tensor(env.action_space.sample()).reshape(count, -1)
        obs, reward, *_ = wrapped.step(actions)
        assert (len(obs), reward.shape) == (count, (count, 1))


@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        ("Bandit/Stochastic-v0", {"observe": "last"}),
        ("SemiBandit/Corrupted-v0", {}),
        ("Candidates/News-v0", {}),
    ],
)
def test_minari_records_it_and_makes_it_again(env_id, options):
    env = minari.DataCollector(gym.make(env_id, horizon=5, **options))
    for arguments in ({"seed": 3}, {"options": {"minari_autoseed": False}}):
        env.reset(**arguments)
        for _ in range(5):
            env.step(env.action_space.sample())
    env.create_dataset("bandits/played-v0")
    dataset = minari.load_dataset("bandits/played-v0")
    first, again = dataset[0], dataset.recover_environment()
    again.reset(seed=3)
    assert [again.step(action)[1] for action in first.actions] == first.rewards.tolist()
    assert dataset.total_steps == 10


def test_the_example_writes_a_minari_data_set():
    assert "7 episodes" in printed(ROOT / "examples/minari_dataset.py", "--runs", "7")
    dataset = minari.load_dataset("bandits/thompson-v0")
    played = collect_histories("thompson", dataset.recover_environment(), runs=7)
    for i, episode in enumerate(dataset.iterate_episodes()):
        np.testing.assert_array_equal(episode.actions, played.actions[i])
        np.testing.assert_array_equal(episode.infos["means"][1:], played.means[i])
    assert i == 6
