"""The compiled loop and the step loop give identical results."""

import numpy as np
import pytest
from support import AGENT_NAMES, VARIANT_IDS, VARIANTS, able_to_play, required_arguments

from bandit_agents import evaluate
from bandit_envs._internal import ACCOUNT_NAMES

AGENTS = [*AGENT_NAMES, "ftpl-spm:alpha=3", "tsallis-spm:gamma=0.7"]
OPTIONS = ["epsilon-greedy:initial=1,step=0.1", "thompson:prior=(0.5,2)", "exp3:rate=0.1"]
ARM_AGENTS = ["ftpl-spm:alpha=1.5", "ftpl-spm:resampling=gr", "tsallis-ftrl:estimator=iw"]


def assert_loops_agree(agents, env_id, options, horizon):
    arguments = {"env_kwargs": options, "horizon": horizon, "runs": 2, "checkpoints": 7}
    fused, stepped = (evaluate(agents, env_id, loop=loop, **arguments) for loop in ("auto", "step"))
    for name in agents:
        assert (fused[name].loop, stepped[name].loop) == ("compiled", "step")
        for field in ("reward", *ACCOUNT_NAMES, "pulls"):
            assert np.array_equal(getattr(fused[name], field), getattr(stepped[name], field)), name


@pytest.mark.parametrize(("env_id", "options"), VARIANTS, ids=VARIANT_IDS)
def test_every_agent_on_every_environment(env_id, options):
    agents = AGENTS + ARM_AGENTS * env_id.startswith("Bandit")
    agents = [able_to_play(agent, env_id, options) for agent in agents]
    assert_loops_agree(agents, env_id, required_arguments(env_id) | options, 400)


def test_options_that_change_the_kernels():
    assert_loops_agree(OPTIONS, "Bandit/Piecewise-v0", {}, 400)


def test_many_arms_and_many_slices():
    assert_loops_agree(AGENT_NAMES, "Bandit/Corrupted-v0", {"n_arms": 2500}, 1500)
