"""Forward mapping, the baseline of the paper, reconstructed from its description."""

import functools
import itertools

import numpy as np

from .alphabet import alphabet, pack, unpack
from .precoder import Precoder
from .waveform import Waveform, sample_count

MAX_OVERSAMPLING = 3  # M_rx = 4 would have 524,160 maps
# The maps are tried in batches that end at these counts. Each batch is pruned by the best margin
# before it, so small batches prune more, while large ones fill the solver's SIMD lanes.
_BATCH_ENDS = (4, 16, 64)


class ForwardMapper:
    """Exhaustive search, with pruning, for each frame's codebook.

    A map f gives each of the M_rx + 1 symbols its own word of M_rx signs. For symbols s it picks

        f = argmax_f margin(+1, f(s_1), ..., f(s_N)),

    where the margin is that of the optimal precoder. Unlike in zero-crossing precoding, the
    receiver must be told f for each frame; that side information is not charged here.
    """

    def __init__(self, wf: Waveform, precoder: Precoder) -> None:
        if wf.rx_oversampling > MAX_OVERSAMPLING:
            raise ValueError(f"forward-mapping needs rx_oversampling of {MAX_OVERSAMPLING} or less")
        self._wf, self._precoder = wf, precoder
        self._maps, self._decisions = _tables(wf.rx_oversampling)

    def precode(self, bits: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """From (frames, bits) to (frames, N*M_tx + 1) samples, and each frame's margin and map.

        A frame that no map can make has zero samples and margin 0.
        """
        symbols = alphabet(self._wf.rx_oversampling).encode(bits)
        frames = np.arange(len(bits))
        words = self._maps[:, symbols].swapaxes(0, 1).reshape(len(bits), len(self._maps), -1)
        patterns = np.pad(words, [(0, 0), (0, 0), (1, 0)], constant_values=1)
        # Maps with few crossings tend to win, and a good margin found early prunes the others.
        crossings = np.count_nonzero(patterns[..., 1:] != patterns[..., :-1], axis=-1)
        order = np.argsort(crossings, axis=1, kind="stable")
        samples = np.zeros((len(bits), sample_count(self._wf)))
        margin, chosen = np.zeros(len(bits)), order[:, 0].copy()
        for tried in np.split(order, [end for end in _BATCH_ENDS if end < len(self._maps)], axis=1):
            solved = self._precoder.solve(
                patterns[frames[:, None], tried], least_margin=margin[:, None]
            )
            best = frames, solved.margin.argmax(axis=1)
            better = solved.margin[best] > margin
            samples[better] = solved.samples[best][better]
            margin[better] = solved.margin[best][better]
            chosen[better] = tried[best][better]
        return samples, margin, chosen

    def detect(self, signs: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """From (frames, N*M_rx + 1) signs to bits, by minimum Hamming distance in each map."""
        words = pack(signs[:, 1:] < 0, self._wf.rx_oversampling)
        return alphabet(self._wf.rx_oversampling).decode(self._decisions[chosen[:, None], words])


@functools.cache
def _tables(oversampling: int) -> tuple[np.ndarray, np.ndarray]:
    """Every map, (maps, M_rx + 1, M_rx), and its decision for each word, (maps, 2^M_rx)."""
    words = 1 - 2 * unpack(np.arange(2**oversampling), oversampling).view(np.int8)
    maps = words[list(itertools.permutations(range(len(words)), oversampling + 1))]
    distances = (maps[:, None] != words[None, :, None]).sum(axis=-1)
    return maps, distances.argmin(axis=-1).astype(np.uint8)
