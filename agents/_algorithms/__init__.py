"""The built-in algorithms. To add one, write its file and list its class here."""

from typing import Any

from .._live.agent import BuiltInAgent
from .ftpl.frechet import FTPL
from .ftpl.spm import FTPLSPM
from .ftpl.spm_rv import FTPLSPMRV
from .ftrl.exponential import EXP3, EXP4
from .ftrl.tsallis_ftrl import TsallisFTRL
from .ftrl.tsallis_spm import TsallisSPM
from .optimism.ucb1 import UCB1
from .posterior.thompson import Thompson
from .simple.epsilon_greedy import EpsilonGreedy
from .simple.uniform import Uniform

ALGORITHMS: tuple[type[BuiltInAgent[Any]], ...] = (
    FTPLSPM,
    FTPLSPMRV,
    FTPL,
    TsallisFTRL,
    TsallisSPM,
    EXP3,
    EXP4,
    UCB1,
    Thompson,
    EpsilonGreedy,
    Uniform,
)
