"""Known channels with echoes in a sweep: what the space-time precoder leaves, and what it costs.

The precoder is that of modem/space_time.py, taken at each frequency and not cut to a length.
"""

import math

import numpy as np
import scipy.fft
import scipy.interpolate

from ..channel.selective import SelectiveChannel, Tdl, invertible_band, responses_of
from ..modem import pulses
from ..modem.noise import complex_normal
from ..modem.rails import rails
from ..modem.space_time import Band, Inverse, gram_of
from ..modem.waveform import band
from .schemes import Simulator


class EchoLink:
    """The channels of one batch. `shape` is (draws, users, antennas)."""

    def __init__(
        self,
        model: SelectiveChannel | Tdl,
        shape: tuple[int, int, int],
        estimate_error_db: float | None,
        simulator: Simulator,
        rng: np.random.Generator,
    ) -> None:
        self._simulator, self._shape = simulator, shape
        if isinstance(model, Tdl):
            self._band, gains = Band(simulator.wf, model.delays.max()), model.gains(rng, shape)
        else:
            self._band = invertible_band(model, simulator.wf)
            gains = np.broadcast_to(model.gains, (*shape, len(model.delays)))
        self._grams = np.empty(
            (2, shape[0], len(self._band.frequencies), shape[1], shape[1]), complex
        )
        # Draw by draw, as the responses of a whole batch could fill the memory.
        for draw, true in enumerate(gains):
            believed = actual = responses_of(true, model.delays, self._band.frequencies)
            if estimate_error_db is not None:
                rms = np.sqrt(
                    np.mean(np.abs(true) ** 2, axis=(0, 1)) * 10 ** (estimate_error_db / 10)
                )
                error = rms * complex_normal(rng, true.shape)
                believed = responses_of(true + error, model.delays, self._band.frequencies)
            self._grams[:, draw] = gram_of(believed), actual @ believed.conj().swapaxes(1, 2)

    def inverse(self, esn0: float, at_users: bool) -> Inverse:
        """For an Es/N0 that is taken at the users, or else before the channel."""
        believed, crossed = self._grams
        found = (
            self._band.invert_for(believed, esn0)
            if at_users
            else self._band.invert(believed, 1 / esn0)
        )
        return found._replace(error=crossed @ found.mixing - np.eye(self._shape[1]))

    def arriving(
        self, inverse: Inverse, samples: np.ndarray, signs: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The (frames, 2, signs) interference at a gain of 1, and each draw's beta.

        beta is that of the energy in these very (frames, n) samples.
        """
        wf, (draws, users, _) = self._simulator.wf, self._shape
        tx, rx = wf.tx_oversampling, wf.rx_oversampling
        symbols = scipy.fft.next_fast_len(math.ceil(samples.shape[1] / tx) + 2 * self._band.half)
        bins = np.arange(-(last := int(band(wf) * symbols / 2)), last + 1)
        frequencies = bins / symbols
        sent = scipy.fft.fft(samples, symbols * tx)[:, bins % (symbols * tx)]
        sent = sent.reshape(draws, users, -1) * pulses.spectrum(
            pulses.raised_cosine, wf, frequencies
        )

        def spread(values: np.ndarray) -> np.ndarray:
            grid = self._band.frequencies
            line = scipy.interpolate.make_interp_spline(grid, values, k=1, axis=1)
            return line(np.clip(frequencies, grid[0], grid[-1]))

        power = np.abs(sent) ** 2
        beta = np.sqrt(
            power.sum(axis=(1, 2)) / np.einsum("duf,dfu->d", power, spread(inverse.cost))
        )
        leaked = np.einsum("dfuv,dvf->duf", spread(inverse.error), sent).reshape(draws * users, -1)
        leaked *= rx * pulses.spectrum(pulses.root_raised_cosine, wf, frequencies)
        folded = np.zeros((len(leaked), symbols * rx), complex)
        for first in range(0, len(bins), symbols * rx):  # the signs may alias the band
            part = slice(first, first + symbols * rx)
            folded[:, bins[part] % (symbols * rx)] += leaked[:, part]
        interference = scipy.fft.ifft(folded)[:, self._simulator.lead * rx :][:, :signs]
        return rails(interference.astype(np.complex64)), beta
