"""The built-in algorithms. To add one, write its file and list its class here."""

from typing import Any

from .._agent import BuiltInAgent
from .epsilon_greedy import EpsilonGreedy
from .exponential import EXP3, EXP4
from .ftpl import FTPL
from .ftpl_spm import FTPLSPM
from .ftpl_spm_rv import FTPLSPMRV
from .thompson import Thompson
from .tsallis_ftrl import TsallisFTRL
from .tsallis_spm import TsallisSPM
from .ucb1 import UCB1
from .uniform import Uniform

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
