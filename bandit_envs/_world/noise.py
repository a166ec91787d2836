"""From an arm's mean to its reward. A new noise takes a name in `NOISES` and a branch below."""

from .._jit import inline
from .._jit.random import beta, to_unit
from .board import random_bits
from .world import World

NOISES = ("bernoulli", "beta", "none")
_BERNOULLI, _BETA = map(NOISES.index, ("bernoulli", "beta"))
BETA_CONCENTRATION = 4.0  # Beta noise has a fifth of the variance of Bernoulli noise.


@inline
def draw_reward(world: World, arm: int, mean: float) -> float:
    if world.noise == _BERNOULLI:
        return 1.0 if to_unit(random_bits(world.board, arm)) < mean else 0.0
    if world.noise == _BETA and 0.0 < mean < 1.0:
        world.rng.state = random_bits(world.board, arm)
        return beta(world.rng, BETA_CONCENTRATION * mean, BETA_CONCENTRATION * (1.0 - mean))
    return mean
