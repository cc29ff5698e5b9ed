"""Trellis shaping: spend one symbol pair in 17 to steer the pattern away from costly runs.

A block is a flag, then 16 data values XORed with a mask. A value is the bits of two symbols. The
mask depends on this block's flag and the last two, so the transmitter has a trellis to search,
while the receiver needs one table look-up.
"""

import dataclasses
import functools
import hashlib
import math

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from .. import _native
from .alphabet import alphabet, look_up, pack, unpack
from .detection import detect_symbols
from .mapping import map_bits, pattern_of
from .precoder import Precoder
from .waveform import Waveform

GROUPS = 16

_FLAG_MARGIN = 1.26
_BRANCHES = 128  # tried for each block
_PROBE_FRAMES = 6000
_PROBE_PAIRS = 10
_TRIPLE_SCALE = 0.3


def value_bits(oversampling: int) -> int:
    return alphabet(oversampling).bits_in(2)


def margins(shaped: np.ndarray, oversampling: int) -> np.ndarray:
    """The margin for each sign of a shaped pattern: more where a wrong sign spoils more bits."""
    width = value_bits(oversampling)
    values = pack(shaped, width)
    pairs = values << width
    pairs[:, :-1] |= values[:, 1:]
    every = np.empty((len(shaped), values.shape[1] * 2 * oversampling + 1), np.float32)
    every[:, 1:] = look_up(_pair_margins(oversampling), pairs)
    for sign in range(2 * oversampling + 1):  # of the flags, each of which guards 48 values
        every[:, sign :: 2 * (GROUPS + 1) * oversampling] = _FLAG_MARGIN
    return every


@functools.cache
def _pair_margins(oversampling: int) -> np.ndarray:
    """For the signs of a value, given the next value: margins that even out the expected errors."""
    code, width, signs = alphabet(oversampling), value_bits(oversampling), 2 * oversampling
    bits = unpack(np.arange(4**width), 2 * width)
    flips = 1 - 2 * np.eye(signs, 2 * signs + 1, 1, np.int8)
    flipped = pattern_of(code.encode(bits), oversampling)[:, None] * flips
    spoiled = np.sum(code.decode(detect_symbols(flipped, oversampling)) != bits[:, None], axis=-1)
    # An error rate falls as exp(-margin^2 / 2 sigma^2), and 2 sigma^2 is 0.13 near a BER of 1e-4.
    return np.sqrt(1 + 0.13 * np.log(np.maximum(spoiled, 0.06) / 1.2)).astype(np.float32)


def shaped_values(values: int) -> int:
    """How many values are sent, flags included. The last block may be short."""
    return values + math.ceil(values / GROUPS)


def shape(bits: np.ndarray, wf: Waveform) -> np.ndarray:
    """From (rails, whole values of) data bits to the bits to send, flags included."""
    width = value_bits(wf.rx_oversampling)
    values = _in_blocks(bits, width, GROUPS)
    tables = width, _mask_windows(width), _costs(wf), max(_BRANCHES >> width, 4)
    flags = np.array([_native.choose_flags(rail, *tables) for rail in values])
    blocks = np.concatenate([flags[..., None], values ^ _masks_for(flags, width)], axis=-1)
    return _bits_of(blocks, width, shaped_values(bits.shape[1] // width))


def unshape(bits: np.ndarray, oversampling: int) -> np.ndarray:
    """The inverse of `shape`. A wrong flag spoils three blocks, and nothing beyond them."""
    width = value_bits(oversampling)
    blocks = _in_blocks(bits, width, GROUPS + 1)
    values = blocks[..., 1:] ^ _masks_for(blocks[..., 0], width)
    return _bits_of(values, width, bits.shape[1] // width - blocks.shape[1])


def _in_blocks(bits: np.ndarray, width: int, size: int) -> np.ndarray:
    values = pack(bits, width).astype(np.uint8)
    return np.pad(values, [(0, 0), (0, -values.shape[1] % size)]).reshape(len(bits), -1, size)


def _bits_of(blocks: np.ndarray, width: int, count: int) -> np.ndarray:
    return look_up(unpack(np.arange(2**width), width), blocks.reshape(len(blocks), -1)[:, :count])


def _masks_for(flags: np.ndarray, width: int) -> np.ndarray:
    padded = np.pad(flags, [(0, 0), (2, 0)])
    return _masks(width)[padded[:, :-2], padded[:, 1:-1], flags]


@functools.cache
def _masks(width: int) -> np.ndarray:
    """Part of the burst format: the low bits of each byte of SHAKE-128("zc-shaped")."""
    data = hashlib.shake_128(b"zc-shaped").digest(8**width * GROUPS)
    return np.frombuffer(data, np.uint8).reshape(*[2**width] * 3, GROUPS) % 2**width


@functools.cache
def _mask_windows(width: int) -> np.ndarray:
    padded = np.pad(_masks(width).reshape(-1, GROUPS).astype(np.int32), [(0, 0), (2, 0)])
    return padded[:, :-2] << 2 * width | padded[:, 1:-1] << width | padded[:, 2:]


@functools.lru_cache(maxsize=8)
def _costs(wf: Waveform) -> np.ndarray:
    """What each value adds to the energy after the two before it, fitted to optimal frames.

    Only the transmitter needs this, so it can follow the waveform's own pulses.
    """
    short = dataclasses.replace(wf, symbols=2 * _PROBE_PAIRS)
    width = value_bits(wf.rx_oversampling)
    size = 2**width
    bits = np.random.default_rng(0).integers(2, size=(_PROBE_FRAMES, short.bits_per_frame))
    margin = Precoder(short).solve(map_bits(bits, short)).margin
    energy = np.maximum(margin, 1e-4) ** -2
    values = pack(bits, width)
    # A triple's cost is that of its last pair plus a correction, which stays small if seldom seen.
    pairs = values[:, :-1] * size + values[:, 1:]
    triples = pairs[:, :-1] * size + values[:, 2:]
    ends = values[:, :1] + size**3 + size**2, values[:, -1:] + size**3 + size**2 + size
    columns = np.hstack([triples, pairs + size**3, *ends])
    # Cheap frames count most: they are the kind that the search will pick.
    weight = np.median(energy) / energy
    rows = np.repeat(np.arange(len(bits)), columns.shape[1])
    scale = np.where(columns < size**3, _TRIPLE_SCALE, 1.0) * weight[:, None]
    shape = len(bits), size**3 + size**2 + 2 * size
    design = scipy.sparse.csr_matrix((scale.ravel(), (rows, columns.ravel())), shape)
    fit = scipy.sparse.linalg.lsqr(
        design, weight * (energy - np.median(energy)), damp=1, iter_lim=200
    )[0]
    costs = _TRIPLE_SCALE * fit[: size**3].reshape(size, -1) + fit[size**3 : size**3 + size**2]
    return costs.astype(np.float32).ravel()
