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

from .._native import perron
from ..modem.matrix_filter import MatrixFilter
from ..modem.space_time import Band, gram_of, precoder_of
from .user_context import UserContext

_OUTAGE = 1.3  # with one other user, the interference exceeds 2.3 times its mean in one slot of ten


class Group:
    """Users that would share a slot, and their precoder."""

    def __init__(self, links: Sequence[UserContext], band: Band, energy: float) -> None:
        self.links, self._band, self._energy = list(links), band, energy
        self._used = [link.responses for link in links]
        self._responses = np.ascontiguousarray(np.array(self._used).swapaxes(0, 1))
        self._filters: dict[float, MatrixFilter] = {}
        gram = gram_of(self._responses)
        errors, count = [link.error for link in links], len(links)
        inverse = band.invert(gram, count / energy + (sum(errors) if count > 1 else 0))
        self._mixing, self._cost = inverse.mixing, inverse.cost.sum(axis=0) / len(gram)
        leak = band.weights.dot(abs(inverse.error.reshape(len(gram), -1)) ** 2).reshape(count, -1)
        # Few others add up to an interference that is often well over its mean.
        outage = 1 + _OUTAGE / math.sqrt(max(count - 1, 1))
        unknown = np.array([[outage * error] * count for error in errors])
        # A steered user follows its own signal's gain, and minds only the echoes in it.
        unknown.flat[:: count + 1] = [own.echo_error if own.steered else own.error for own in links]
        self._coupling = leak + (1 / energy + unknown) * self._cost

    def share(self, needs: np.ndarray) -> tuple[float, np.ndarray]:
        """The common margin, as a ratio, and x. `needs` are each user's least SINR."""
        value, energies = perron(needs[:, None] * self._coupling)
        return 1 / value, energies * (self._energy / self._cost.dot(energies))

    def least(self, needs: np.ndarray) -> np.ndarray:
        """The x that just meets the needs, if the margin is over 1."""
        interference = self._coupling - self._cost / self._energy
        return np.linalg.solve(np.diag(1 / needs) - interference, np.ones(len(needs)))

    @functools.cached_property
    def beams(self) -> list[np.ndarray]:
        """(frequencies, antennas) for each user: how its signal is sent."""
        return list(self._precoder.transpose(2, 0, 1))

    def filter(self, sps: float) -> MatrixFilter:
        """From the users to the antennas, at unit gain. Scale each stream by the root of its x."""
        if sps not in self._filters:
            self._filters[sps] = MatrixFilter(self._band.taps(self._precoder, sps))
        return self._filters[sps]

    @functools.cached_property
    def _precoder(self) -> np.ndarray:
        return precoder_of(self._responses, self._mixing)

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
