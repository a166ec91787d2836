"""Agents that play bandits, and the means to compare them."""

from bandit_envs import __version__

from ._algorithms.ftpl.frechet import FTPL
from ._algorithms.ftpl.spm import FTPLSPM
from ._algorithms.ftpl.spm_rv import FTPLSPMRV
from ._algorithms.ftrl.exponential import EXP3, EXP4
from ._algorithms.ftrl.tsallis_ftrl import TsallisFTRL
from ._algorithms.ftrl.tsallis_spm import TsallisSPM
from ._algorithms.optimism.ucb1 import UCB1
from ._algorithms.posterior.thompson import Thompson
from ._algorithms.simple.epsilon_greedy import EpsilonGreedy
from ._algorithms.simple.uniform import Uniform
from ._checker.check_agent import AgentCheckError, check_agent
from ._core.problem import Agent, Problem
from ._evaluation.evaluate import evaluate
from ._evaluation.load_results import load_results
from ._evaluation.loops.run import AgentError
from ._evaluation.results.data import AgentResults
from ._evaluation.results.results import Results
from ._evaluation.results.statistics import Estimate
from ._evaluation.store.store import StoreError
from ._evaluation.sweep import sweep
from ._evaluation.trace import Trace, trace
from ._live.agent import BuiltInAgent
from ._live.decisions import Decision, UnknownDecisionError
from ._live.registry import agent_names, make_agent, register_agent
from ._live.saving import SavedAgentError, load_agent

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
