"""Shares the power among the users of one slot, so that all have the same margin over their needs.

With x the energies per symbol that arrive, in units of each user's noise, user u has

    SINR_u = x_u / (1 + sum_v (leak[u, v] + error_u cost_v) x_v),    E = sum_v cost_v x_v,

where `leak` is what regularised zero forcing leaves, and `error` that of the predicted channel.
SINR = margin * need for all, at the full energy E, is an eigenvalue problem. Its largest eigenvalue
is 1 / margin (Perron and Frobenius).
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ..modem.matrix_filter import MatrixFilter
from ..modem.space_time import Band, gram_of
from .user_context import UserContext

_OUTAGE = 1.3  # with one other user, the interference exceeds 2.3 times its mean in one slot of ten


class Group:
    """Users that would share a slot, and their precoder."""

    def __init__(self, links: Sequence[UserContext], band: Band, energy: float) -> None:
        self.links, self._band, self._energy = list(links), band, energy
        self._used = [link.responses for link in links]
        self._responses = np.stack(self._used, axis=1)
        self._filters: dict[float, MatrixFilter] = {}
        gram = gram_of(self._responses)
        errors = np.array([link.error for link in links])
        alone = len(links) == 1
        inverse = band.invert(gram, len(links) * (1 / energy + (0 if alone else errors.mean())))
        self._mixing, self._cost = inverse.mixing, inverse.cost.mean(axis=0)
        leak = np.tensordot(band.weights, inverse.error.real**2 + inverse.error.imag**2, 1)
        # Few others add up to an interference that is often well over its mean.
        outage = 1 + _OUTAGE / math.sqrt(max(len(links) - 1, 1))
        unknown = np.outer(outage * errors, np.ones(len(links)))
        # A steered user follows its own signal's gain, and minds only the echoes in it.
        np.fill_diagonal(
            unknown, [link.echo_error if link.steered else link.error for link in links]
        )
        self._coupling = leak + (1 / energy + unknown) * self._cost

    def share(self, needs: np.ndarray) -> tuple[float, np.ndarray]:
        """The common margin, as a ratio, and x. `needs` are each user's least SINR."""
        if len(needs) == 1:
            return 1 / (needs[0] * self._coupling[0, 0]), self._energy / self._cost
        values, vectors = np.linalg.eig(needs[:, None] * self._coupling)
        largest = np.argmax(values.real)
        energies = np.abs(vectors[:, largest])
        return 1 / values[largest].real, energies * self._energy / (self._cost @ energies)

    def least(self, needs: np.ndarray) -> np.ndarray:
        """The x that just meets the needs, if the margin is over 1."""
        interference = self._coupling - self._cost / self._energy
        return np.linalg.solve(np.diag(1 / needs) - interference, np.ones(len(needs)))

    @functools.cached_property
    def beams(self) -> list[np.ndarray]:
        """(frequencies, antennas) for each user: how its signal is sent."""
        return list((self._responses.conj().swapaxes(1, 2) @ self._mixing).transpose(2, 0, 1))

    def filter(self, sps: float) -> MatrixFilter:
        """From the users to the antennas, at unit gain. Scale each stream by the root of its x."""
        if sps not in self._filters:
            self._filters[sps] = MatrixFilter(self._band.taps(self._responses, self._mixing, sps))
        return self._filters[sps]

    def is_for(self, links: Sequence[UserContext]) -> bool:
        """Whether it is still that of these users, with all that is known of them."""
        return self.links == list(links) and all(
            link.responses is used for link, used in zip(links, self._used, strict=True)
        )

    def nearly_singular(self) -> bool:
        """Whether zero forcing would cost a user over 10 dB of its gain, at the band's centre."""
        rows = self._responses[len(self._responses) // 2]
        gram = gram_of(rows / np.linalg.norm(rows, axis=1, keepdims=True))
        return bool(np.linalg.inv(gram + 1e-9 * np.eye(len(rows))).diagonal().real.max() > 10)
