"""Conversions between complex samples, the two real rails (I and Q), and packed sign bits."""

import numpy as np

from .. import _native


def rails(samples: np.ndarray) -> np.ndarray:
    """From complex (..., n) to real (..., 2, n)."""
    return np.concatenate([samples.real[..., None, :], samples.imag[..., None, :]], axis=-2)


def from_rails(values: np.ndarray) -> np.ndarray:
    """From real (..., 2, n) to complex64 (..., n)."""
    if values.dtype == np.int8 and values.ndim == 2:
        return _native.join_signs(values)
    samples = np.empty((*values.shape[:-2], values.shape[-1]), np.complex64)
    samples.real, samples.imag = values[..., 0, :], values[..., 1, :]
    return samples


def signs_from_bits(bits: np.ndarray) -> np.ndarray:
    """From bits of I and Q in turn, where 1 is negative, to (2, n) signs."""
    return 1 - 2 * bits.view(np.int8).reshape(-1, 2).T


def pack_signs(signs: np.ndarray) -> bytes:
    """From (2, n) signs to bytes: I and Q in turn, 1 for negative, most significant bit first."""
    return np.packbits(signs.T < 0).tobytes()


def unpack_signs(data: bytes, count: int) -> np.ndarray:
    """The inverse of `pack_signs`: (2, count) signs."""
    return signs_from_bits(np.unpackbits(np.frombuffer(data, np.uint8))[: 2 * count])
