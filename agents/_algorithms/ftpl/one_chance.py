"""The chance of one arm at α = 2, by the integral of `quadrature.py` with its nodes in a table."""

import math

import numpy as np

from bandit_envs._jit import kernel, lanes
from bandit_envs._jit.lanes import WIDTH

from .ranking import loss_at
from .spm_shortcuts import SPMState

_FIRST, _STEP = -3.0, 0.24  # A chance is then right to about one part in 10⁸.
_REACH = 11.0  # Past this much more than ln(1 + λ) + ½ ln K, under 10⁻⁸ of the chance is left.
_V = _FIRST + _STEP * np.arange(160 * WIDTH)
NODES = 0.25 * np.exp(_V - np.exp(-_V))
WIDTHS = _STEP * NODES * (1.0 + np.exp(-_V))


@kernel
def chance_at_alpha_2(state: SPMState, arm: int) -> float:
    losses, nodes, eta = state.losses, state.nodes, 1.0 / state.beta
    least = loss_at(state.ranking, 0)
    own = 1.0 + eta * (losses[arm] - least)
    last = math.log(own * math.sqrt(len(losses))) + _REACH
    chance = 0.0
    for n in range(0, int(min((last - _FIRST) / _STEP + 1.0, len(nodes))), WIDTH):
        x = lanes.load(nodes, n)
        inverse = 1.0 / (x + own)
        product = lanes.load(state.widths, n) * inverse * inverse * inverse
        for other in range(len(losses)):
            if other != arm:
                inverse = 1.0 / (x + (1.0 + eta * (losses[other] - least)))
                product = product * (1.0 + (-1.0 * inverse) * inverse)
        chance += lanes.total(product)
    return 2.0 * chance
