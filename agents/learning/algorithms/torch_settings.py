"""torch's global settings and random generators during a training."""

import random
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from stable_baselines3.common.utils import set_random_seed
from threadpoolctl import threadpool_limits


@contextmanager
def own_torch_settings(seed: int) -> Iterator[None]:
    """Seed the global generators, use one thread and skip the distributions' checks. All is put back afterwards.

    One thread is fastest for small networks, and makes a seed repeatable.
    """
    distribution = torch.distributions.Distribution
    threads = torch.get_num_threads()
    validates = distribution._validate_args
    python_state = random.getstate()
    numpy_state = np.random.get_state()
    torch.set_num_threads(1)
    distribution.set_default_validate_args(False)
    try:
        with torch.random.fork_rng(devices=[]), threadpool_limits(1, "blas"):
            set_random_seed(short_seed(seed))
            yield
    finally:
        torch.set_num_threads(threads)
        distribution.set_default_validate_args(validates)
        random.setstate(python_state)
        np.random.set_state(numpy_state)


def short_seed(seed: int) -> int:
    """Return a seed of 32 bits, which is all that NumPy's global generator takes."""
    return int(np.random.SeedSequence(seed).generate_state(1)[0])
