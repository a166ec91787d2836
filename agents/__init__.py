"""Agents that play bandits, and the means to compare them."""

from bandit_envs import __version__

from ._agent import BuiltInAgent
from ._algorithms.epsilon_greedy import EpsilonGreedy
from ._algorithms.exponential import EXP3, EXP4
from ._algorithms.ftpl import FTPL
from ._algorithms.ftpl_spm import FTPLSPM
from ._algorithms.ftpl_spm_rv import FTPLSPMRV
from ._algorithms.thompson import Thompson
from ._algorithms.tsallis_ftrl import TsallisFTRL
from ._algorithms.tsallis_spm import TsallisSPM
from ._algorithms.ucb1 import UCB1
from ._algorithms.uniform import Uniform
from ._check_agent import AgentCheckError, check_agent
from ._decisions import Decision, UnknownDecisionError
from ._evaluation.evaluate import evaluate, load_results
from ._evaluation.results import AgentResults, Results
from ._evaluation.run import AgentError
from ._evaluation.statistics import Estimate
from ._evaluation.store import StoreError
from ._evaluation.sweep import sweep
from ._evaluation.trace import Trace, trace
from ._problem import Agent, Problem
from ._registry import agent_names, make_agent, register_agent
from ._saving import SavedAgentError, load_agent

__all__ = [
    "EXP3",
    "EXP4",
    "FTPL",
    "FTPLSPM",
    "FTPLSPMRV",
    "UCB1",
    "Agent",
    "AgentCheckError",
    "AgentError",
    "AgentResults",
    "BuiltInAgent",
    "Decision",
    "EpsilonGreedy",
    "Estimate",
    "Problem",
    "Results",
    "SavedAgentError",
    "StoreError",
    "Thompson",
    "Trace",
    "TsallisFTRL",
    "TsallisSPM",
    "Uniform",
    "UnknownDecisionError",
    "__version__",
    "agent_names",
    "check_agent",
    "evaluate",
    "load_agent",
    "load_results",
    "make_agent",
    "register_agent",
    "sweep",
    "trace",
]
