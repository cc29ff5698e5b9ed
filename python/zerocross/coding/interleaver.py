"""A pseudo-random interleaver of any length. It is part of the burst format."""

import functools
import hashlib

import numpy as np


@functools.lru_cache(maxsize=16)
def interleaver(count: int) -> np.ndarray:
    """The (count,) index of the coded bit at each place on air.

    Neighbours on air err together. Were they neighbours in a circulant too, they would close short
    cycles in the decoder's graph.
    """
    keys = np.frombuffer(hashlib.shake_128(b"zc-ldpc").digest(4 * count), ">u4")
    return np.argsort(keys, kind="stable")


@functools.lru_cache(maxsize=16)
def places_on_air(count: int) -> np.ndarray:
    """The inverse of `interleaver`."""
    return np.argsort(interleaver(count))
