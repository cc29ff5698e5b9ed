"""Trellis shaping: spend one symbol pair in 17 to steer the pattern away from costly runs.

A block is a flag, then 16 data values XORed with a mask. A value is the bits of two symbols. The
mask depends on this block's flag and the last two, so the transmitter has a trellis to search,
while the receiver needs one table look-up. For the flags f and the data d of block b,

    sent[b] = f[b], then d[b, j] XOR mask[f[b - 2], f[b - 1], f[b], j] for j = 0 ... 15.

The M-algorithm (include/zerocross/trellis.h) picks the flags with the least estimated energy.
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
from .precoder import ReproduciblePrecoder
from .waveform import Waveform

# Data values per flag; part of the burst format. Shorter blocks shape better, and cost more rate.
GROUPS = 16

# Branches that the M-algorithm tries per block, which sets M, and the least M for wide flags.
# More find cheaper patterns, in proportionally more time.
_BRANCHES_PER_BLOCK = 128
_MIN_SURVIVORS = 4

# The rule in `_pair_margins`. 2 sigma^2, in squared margins, is taken near a BER of 1e-4.
_TWICE_NOISE_VARIANCE = 0.13
# A sign that spoils this many bits gets margin 1. This sets the overall level.
_REFERENCE_BIT_ERRORS = 1.2
# Stands in for none, so that a sign whose error alone spoils nothing keeps a margin of 0.78.
_MIN_BIT_ERRORS = 0.06
# What the rule gives for about 110 bit errors, as a wrong flag randomises 48 values.
_FLAG_MARGIN = 1.26

# The training set of `_costs`: random frames of so many values. More frames give a steadier fit,
# and a slower start. Short frames solve fast, and leave few triples to share each energy.
_TRAINING_FRAMES = 6000
_TRAINING_VALUES = 10
# Gives a frame that cannot be made (margin 0) a large but finite energy.
_MIN_TRAINING_MARGIN = 1e-4
# Scales the triples' columns, so that the ridge shrinks them 1 / 0.3^2 = 11 times as hard as the
# pairs'. There are more triples, and each is seen less often.
_TRIPLE_SCALE = 0.3
_MAX_FIT_ITERATIONS = 200  # bounds the start-up time; the costs need only rank the paths


def value_bits(oversampling: int) -> int:
    """The bits in a value, and in a flag."""
    return alphabet(oversampling).bits_in(2)


def margins(shaped: np.ndarray, oversampling: int) -> np.ndarray:
    """Unequal error protection: from (rails, bits) shaped bits to a margin for each sign."""
    width = value_bits(oversampling)
    values = pack(shaped, width)
    pairs = values << width
    pairs[:, :-1] |= values[:, 1:]
    per_sign = np.empty((len(shaped), values.shape[1] * 2 * oversampling + 1), np.float32)
    per_sign[:, 1:] = look_up(_pair_margins(oversampling), pairs)
    for sign in range(2 * oversampling + 1):  # a flag's signs, and the one before them
        per_sign[:, sign :: 2 * (GROUPS + 1) * oversampling] = _FLAG_MARGIN
    return per_sign


@functools.cache
def _pair_margins(oversampling: int) -> np.ndarray:
    """Margins that equalise the expected bit errors of all signs.

    A sign with margin m flips with a probability that falls as exp(-m^2 / 2 sigma^2). If that
    spoils n bits, then n times the probability is the same for all signs when

        m^2 = 1 + 2 sigma^2 ln(n / n_reference).

    The table is (4^bits, 2*M_rx): for a value and the next one, the margins of the first's signs.
    """
    code, width, signs = alphabet(oversampling), value_bits(oversampling), 2 * oversampling
    bits = unpack(np.arange(4**width), 2 * width)
    flips = 1 - 2 * np.eye(signs, 2 * signs + 1, 1, np.int8)
    flipped = pattern_of(code.encode(bits), oversampling)[:, None] * flips
    bit_errors = np.sum(
        code.decode(detect_symbols(flipped, oversampling)) != bits[:, None], axis=-1
    )
    relative = np.maximum(bit_errors, _MIN_BIT_ERRORS) / _REFERENCE_BIT_ERRORS
    return np.sqrt(1 + _TWICE_NOISE_VARIANCE * np.log(relative)).astype(np.float32)


def shaped_values(values: int) -> int:
    """How many values are sent, flags included. The last block may be short."""
    return values + math.ceil(values / GROUPS)


def shape(bits: np.ndarray, wf: Waveform) -> np.ndarray:
    """From (rails, bits) of data, in whole values, to the bits to send, flags included."""
    width = value_bits(wf.rx_oversampling)
    values = _in_blocks(bits, width, GROUPS)
    survivors = max(_BRANCHES_PER_BLOCK >> width, _MIN_SURVIVORS)
    tables = width, _mask_windows(width), _costs(wf), survivors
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
    """The masks as the search takes them: each value packed after the two before it."""
    padded = np.pad(_masks(width).reshape(-1, GROUPS).astype(np.int32), [(0, 0), (2, 0)])
    return padded[:, :-2] << 2 * width | padded[:, 1:-1] << width | padded[:, 2:]


@functools.lru_cache(maxsize=8)
def _costs(wf: Waveform) -> np.ndarray:
    """The branch metric, (8^bits,): the energy that a value adds after the two before it.

    It is a weighted ridge regression on the energies of optimal frames of values v, at margin 1:

        energy - median = sum_n pair[v[n-1], v[n]] + sum_n triple[v[n-2], v[n-1], v[n]]
                          + first[v[0]] + last[v[-1]].

    The metric is pair + triple, so a triple that is seldom seen falls back on its last pair. Only
    the transmitter needs it, so it can follow the waveform's own pulses.
    """
    short = dataclasses.replace(wf, symbols=2 * _TRAINING_VALUES)
    width = value_bits(wf.rx_oversampling)
    size = 2**width
    bits = np.random.default_rng(0).integers(2, size=(_TRAINING_FRAMES, short.bits_per_frame))
    margin = ReproduciblePrecoder(short).solve(map_bits(bits, short)).margin
    energy = np.maximum(margin, _MIN_TRAINING_MARGIN) ** -2
    values = pack(bits, width)
    # The columns of the design matrix: triples, pairs, first values, last values.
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
        design, weight * (energy - np.median(energy)), damp=1, iter_lim=_MAX_FIT_ITERATIONS
    )[0]
    costs = _TRIPLE_SCALE * fit[: size**3].reshape(size, -1) + fit[size**3 : size**3 + size**2]
    return costs.astype(np.float32).ravel()
