"""Random numbers for compiled loops, from the linear congruential generator of Knuth's MMIX.

The state is an array of one word, so each search owns its stream, whichever thread runs it.
"""

import numpy as np
from numpy.typing import NDArray

from cpcuts.base.jit import inlined

RandomState = NDArray[np.uint64]

# The low bits of such a generator are poor, so a draw takes the highest ones only.
RANDOM_BITS = 31


def random_state(seed: int | np.random.Generator) -> RandomState:
    return np.random.default_rng(seed).integers(1, 2**63, size=1, dtype=np.uint64)


@inlined
def random_bits(state: RandomState) -> int:
    """A whole number of `RANDOM_BITS` bits."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(state[0] >> np.uint64(64 - RANDOM_BITS))  # type: ignore[return-value]


@inlined
def random_below(state: RandomState, choices: int) -> int:
    return random_bits(state) * choices >> RANDOM_BITS


@inlined
def random_share(state: RandomState) -> float:
    """Uniform above 0 and up to 1, so that its logarithm is finite."""
    return (random_bits(state) + 1) / 2.0**RANDOM_BITS
