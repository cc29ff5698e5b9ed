"""A rival: the zero-crossing precoder of minimum mean square error (MMSE)."""

import functools

import numpy as np

from ..modem.mapping import map_bits
from ..modem.model import RIDGE, frame_model
from ..modem.waveform import Waveform, symbol_energy
from .schemes import Sent, ZeroCrossing


class Mmse(ZeroCrossing):
    """The paper's mapping and detector, with p = (A^T A + n sigma^2 Q)^-1 A^T c at unit energy.

    In the model's whitened coordinates that is one gain for each, so every frame can have its own
    noise. A frame is scaled by the energy that the batch would send at its noise.
    """

    adapts_to_noise = True

    def send(self, bits: np.ndarray, esn0_db: np.ndarray | None) -> Sent:
        assert esn0_db is not None
        wf, model = self.wf, frame_model(self.wf)
        matched = map_bits(bits.reshape(2 * len(bits), -1), wf) @ model.whitened
        variances = symbol_energy(wf) / 2 / 10 ** (np.repeat(esn0_db, 2)[:, None] / 10)
        gains = 1 / (np.sum(model.whitened**2, axis=0) + len(model.whitened) * variances)
        weights = _sent_energies(wf) * (matched.T @ matched) / len(matched)
        gains /= np.sqrt(np.sum(gains @ weights * gains, axis=1, keepdims=True))
        return self.sent(gains * matched @ model.synthesis.T, self._receive)


@functools.lru_cache(maxsize=8)
def _sent_energies(wf: Waveform) -> np.ndarray:
    """The quadratic form of the energy in whitened coordinates, without the ridge."""
    synthesis = frame_model(wf).synthesis
    ridge = 0 if wf.span is None else RIDGE
    return np.eye(synthesis.shape[1]) - ridge * synthesis.T @ synthesis
