"""Stable-Baselines3 draws from the global generators. Here it borrows them, and gives them back."""

import contextlib
import threading
from collections.abc import Iterator

import numpy as np
import torch

from bandit_envs._internal import checks as check

_lock = threading.RLock()


def own_generator(seed: int | None) -> np.random.Generator:
    """A stream apart from that of an environment with the same seed."""
    entropy = None if seed is None else check.whole("seed", seed, low=0)
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(0x5B3,)))


def draw_arm(cumulative: np.typing.NDArray[np.float64], rng: np.random.Generator) -> int:
    return int(cumulative.searchsorted(rng.random() * cumulative[-1], side="right"))


@contextlib.contextmanager
def isolated(rng: np.random.Generator) -> Iterator[None]:
    """Seed the global generators from `rng`. One thread is faster on networks this small."""
    seed = int(rng.integers(2**32))
    with _lock, torch.enable_grad():
        numpy_state, torch_state = np.random.get_state(), torch.get_rng_state()  # noqa: NPY002
        n_threads = torch.get_num_threads()
        try:
            np.random.seed(seed)  # noqa: NPY002
            torch.default_generator.manual_seed(seed)
            torch.set_num_threads(1)
            yield
        finally:
            np.random.set_state(numpy_state)  # noqa: NPY002
            torch.set_rng_state(torch_state)
            torch.set_num_threads(n_threads)
