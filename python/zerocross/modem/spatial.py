"""Zero forcing over many antennas."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks

MAX_ANTENNAS = 1024  # bounds the memory and time that a mistyped size can take
# The largest condition number of H. Samples travel in single precision, whose rounding (6e-8)
# leaks between users magnified by this much: to about -44 dB.
_MAX_CONDITION = 1e5


def channel_matrix(channel: ArrayLike) -> np.ndarray:
    """A checked complex (users, antennas) matrix."""
    try:
        matrix = np.array(channel, dtype=complex)
    except (TypeError, ValueError) as error:
        raise ValueError(f"the channel must be a matrix of numbers: {error}") from None
    if matrix.ndim != 2 or matrix.size == 0:
        raise ValueError(f"the channel must have shape (users, antennas), not {matrix.shape}")
    _checks.integer("users", matrix.shape[0], 1, MAX_ANTENNAS)
    _checks.integer("antennas", matrix.shape[1], 1, MAX_ANTENNAS)
    _checks.finite("channel entry", matrix)
    return matrix


def check_array_size(users: int, antennas: int) -> None:
    _checks.integer("users", users, 1, MAX_ANTENNAS)
    _checks.integer("antennas", antennas, 1, MAX_ANTENNAS)
    if users > antennas:
        raise ValueError(f"more users ({users}) than antennas ({antennas}): cannot zero-force")


def zero_forcing(H: ArrayLike) -> tuple[np.ndarray, float]:
    """Zero-forcing (ZF) spatial precoding, by the scaled pseudo-inverse of the channel.

        P_zf = beta H^H (H H^H)^-1,    beta = sqrt(users / trace((H H^H)^-1)).

    Then H @ P_zf = beta I: each user receives only its own stream, so the streams can be precoded
    in time independently. beta keeps the total energy of uncorrelated, equal streams unchanged.

    Args:
        H: the (users, antennas) flat-fading channel, with linearly independent rows.

    Returns:
        The (antennas, users) matrix, and beta.
    """
    channel = channel_matrix(H)
    check_array_size(*channel.shape)
    left, gains, right = np.linalg.svd(channel, full_matrices=False)
    if not gains[-1] * _MAX_CONDITION > gains[0]:
        raise ValueError(
            f"the channel is singular (singular values from {gains[0]:.3g} down to "
            f"{gains[-1]:.3g}): a user's row is zero, or a combination of other rows"
        )
    matrix, beta = _invert(left, gains, right)
    return matrix, float(beta)


def invert_channels(channels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`zero_forcing` for a stack of channels, unchecked."""
    return _invert(*np.linalg.svd(channels, full_matrices=False))


def _invert(
    left: np.ndarray, gains: np.ndarray, right: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """P_zf and beta from the SVD of H. Forming H H^H would square the condition number."""
    relative = gains[..., -1:] / gains  # so that no scale of channel overflows
    scale = 1 / np.sqrt(np.mean(relative**2, axis=-1, keepdims=True))
    adjoint = (left * (scale * relative)[..., None, :]) @ right
    return adjoint.conj().swapaxes(-1, -2), scale[..., 0] * gains[..., -1]
