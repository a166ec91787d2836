"""Named laws from which each episode draws its means.

The dependent ones are those of Wang et al. (2016), "Learning to reinforcement learn". They have
two arms whose means sum to 1, so that a pull of either tells of both.
"""

import numpy as np

from .plan import Regime
from .stochastic import fixed

_PAIRS = {
    "dependent-easy": (0.1, 0.9),
    "dependent-medium": (0.25, 0.75),
    "dependent-hard": (0.4, 0.6),
}
PRIORS = ("uniform", "dependent-uniform", *_PAIRS)


def from_prior(prior: str, size: int, _: int, rng: np.random.Generator) -> Regime:
    if prior == "uniform":
        return fixed(rng.random(size))
    drawn = rng.random()
    if prior == "dependent-uniform":
        return fixed(np.array([drawn, 1 - drawn]))
    low, high = _PAIRS[prior]
    return fixed(np.array([low, high] if drawn < 0.5 else [high, low]))
