"""Agents that play bandits, and the means to compare them."""

from bandit_envs import __version__

from ._agent import BuiltInAgent
from ._algorithms.epsilon_greedy import EpsilonGreedy
from ._algorithms.exponential import EXP3, EXP4
from ._algorithms.ftpl import FTPL
from ._algorithms.ftpl_spm import FTPLSPM
from ._algorithms.thompson import Thompson
from ._algorithms.tsallis_ftrl import TsallisFTRL
from ._algorithms.tsallis_spm import TsallisSPM
from ._algorithms.ucb1 import UCB1
from ._algorithms.uniform import Uniform
from ._decisions import Decision, UnknownDecisionError
from ._problem import Agent, Problem
from ._registry import agent_names, make_agent, register_agent
from ._saving import SavedAgentError, load_agent

__all__ = [
    "EXP3",
    "EXP4",
    "FTPL",
    "FTPLSPM",
    "UCB1",
    "Agent",
    "BuiltInAgent",
    "Decision",
    "EpsilonGreedy",
    "Problem",
    "SavedAgentError",
    "Thompson",
    "TsallisFTRL",
    "TsallisSPM",
    "Uniform",
    "UnknownDecisionError",
    "__version__",
    "agent_names",
    "load_agent",
    "make_agent",
    "register_agent",
]
