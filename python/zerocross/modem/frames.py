"""Bits to complex frames and back, with the scrambler running on from frame to frame."""

import numpy as np

from .. import _checks
from .detection import bits_of, threshold
from .mapping import signs_for
from .rails import from_rails
from .scrambler import descramble_soft, scramble
from .soft import SoftTable
from .waveform import Waveform


def map_frames(bits: np.ndarray, wf: Waveform, first: int, scrambled: bool) -> np.ndarray:
    """From (frames, 2 * bits_per_frame) bits to (frames, N*M_rx + 1) complex patterns.

    `first` is the index of the first frame in its stream, which sets the scrambler's offset.
    """
    _checks.only("unpacked bits", bits, (0, 1))
    if scrambled:
        bits = scramble(bits.ravel(), first * 2 * wf.bits_per_frame)
    return from_rails(signs_for(bits.reshape(-1, 2, wf.bits_per_frame), wf.rx_oversampling))


def detect_frames(signs: np.ndarray, wf: Waveform, first: int, scrambled: bool) -> np.ndarray:
    """The inverse of `map_frames`."""
    bits = bits_of(threshold(signs), wf.rx_oversampling).ravel()
    if scrambled:
        bits = scramble(bits, first * 2 * wf.bits_per_frame)
    return bits.reshape(len(signs), -1)


def soft_frames(signs: np.ndarray, table: SoftTable, first: int, scrambled: bool) -> np.ndarray:
    """Like `detect_frames`, but gives a log-likelihood ratio for each bit."""
    llrs = table(threshold(signs)).reshape(len(signs), -1)
    if scrambled:
        return descramble_soft(llrs.ravel(), first * llrs.shape[1]).reshape(llrs.shape)
    return llrs
