"""The matrices of one frame: what the samples p cost, and what they make at the receiver."""

import functools
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from . import pulses
from .pulses import raised_cosine, root_raised_cosine
from .waveform import Waveform, pattern_length, require_waveform, sample_count

# Tikhonov regularisation: RIDGE |p|^2 counts as energy. Without it the optimum has huge samples
# that cancel only in ideal filters. A larger ridge gives smaller samples, but costs margin.
RIDGE = 1e-3
# Whitening divides by the singular values of the cost matrix. It drops those under this share of
# the largest, where fewer than six of double precision's digits would be left.
_RANK_TOLERANCE = 1e-10


@dataclass(frozen=True)
class FrameModel:
    """y = response @ p, at energy |cost @ p|^2.

    In whitened coordinates x, p = synthesis @ x and y = whitened @ x, at energy |x|^2. The first
    `even` coordinates are symmetric in time and the rest antisymmetric. The columns of `whitened`
    are orthogonal, which makes the linear step of the solver's ADMM diagonal.

    Attributes:
        response: (N*M_rx + 1, N*M_tx + 1), the paper's V U.
        cost: the paper's G_Tx^T U. With a span, the Cholesky factor of the energy, ridge included.
        whitened: (N*M_rx + 1, rank), B.
        synthesis: (N*M_tx + 1, rank), T.
        even: the number of symmetric coordinates.
    """

    response: np.ndarray
    cost: np.ndarray
    whitened: np.ndarray
    synthesis: np.ndarray
    even: int


@functools.lru_cache(maxsize=8)
def frame_model(wf: Waveform) -> FrameModel:
    signs, samples = pattern_length(wf), sample_count(wf)
    stride = wf.rx_oversampling // wf.tx_oversampling
    response = toeplitz(pulses.overlap(raised_cosine, root_raised_cosine, wf), signs)[:, ::stride]
    if wf.span is None:
        pulse = pulses.taps(raised_cosine, wf, wf.rx_oversampling)
        cost = scipy.linalg.convolution_matrix(pulse, signs)[:, ::stride]
    else:
        energy = toeplitz(pulses.overlap(raised_cosine, raised_cosine, wf)[::stride], samples)
        cost = scipy.linalg.cholesky(energy + RIDGE * np.eye(samples))
    even, odd = (_whiten(response, cost, parity) for parity in (1, -1))
    synthesis = np.hstack([even, odd])
    return FrameModel(
        np.ascontiguousarray(response), cost, response @ synthesis, synthesis, even.shape[1]
    )


def frame_matrices(wf: Waveform) -> tuple[np.ndarray, np.ndarray]:
    """The linear model of one rail of a frame, for designing a precoder of your own.

    Samples p arrive as y = A p, without noise, and cost the energy p^T Q p. In the paper's terms,
    A = V U and Q = U^T G_Tx G_Tx^T U. With a finite `wf.span`, Q includes the ridge of 1e-3 I,
    which keeps samples small. A sweep charges a `Scheme` for its energy without that.

    Args:
        wf: the waveform.

    Returns:
        A, of shape (N*M_rx + 1, N*M_tx + 1), and Q, of shape (N*M_tx + 1, N*M_tx + 1).
    """
    model = frame_model(require_waveform(wf))
    return model.response.copy(), model.cost.T @ model.cost


def sent_energy(wf: Waveform, samples: np.ndarray) -> np.ndarray:
    """What each row of samples sends. The ridge only steers the solver, and is not sent."""
    ridge = 0 if wf.span is None else RIDGE
    return np.sum((samples @ frame_model(wf).cost.T) ** 2, axis=-1) - ridge * np.sum(samples**2, -1)


def toeplitz(column: np.ndarray, size: int) -> np.ndarray:
    """The symmetric Toeplitz matrix of a column that is cut, or padded with zeros, to size."""
    return scipy.linalg.toeplitz(np.pad(column, (0, size))[:size])


def _whiten(response: np.ndarray, cost: np.ndarray, parity: int) -> np.ndarray:
    """The columns of T that are symmetric (parity 1) or antisymmetric (-1), strongest first.

    One SVD makes them orthonormal in energy. A second rotates them so that their responses are
    orthogonal too.
    """
    size = cost.shape[1]
    basis = (np.eye(size) + parity * np.eye(size)[::-1])[:, : (size + (parity > 0)) // 2]
    # By SVD: the paper's energy matrix is too near singular to be formed and inverted.
    _, singular_values, right_vectors = _svd(cost @ basis)
    kept = singular_values > _RANK_TOLERANCE * singular_values[0]
    white = basis @ right_vectors[kept].T / singular_values[kept]
    return white @ _svd(response @ white)[2].T


def _svd(matrix: np.ndarray) -> tuple[np.ndarray, ...]:
    try:
        return tuple(np.linalg.svd(matrix, full_matrices=False))
    except np.linalg.LinAlgError:  # divide and conquer can fail on a long frame's equal values
        return tuple(scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd"))
