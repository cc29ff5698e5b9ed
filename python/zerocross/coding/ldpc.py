"""5G NR's LDPC codes, with segmentation and rate matching (3GPP TS 38.212, 5.2.2 to 5.4.2).

Blocks have no CRC of their own, as the parity checks stop the decoder and a packet has one. Only
redundancy version 0 is sent, and the caller interleaves. LLRs are ln(P(1) / P(0)).
"""

import functools
import math
from pathlib import Path

import numpy as np

from .. import _native

# Each lifting size is one of these times a power of two. Its place here is the set index.
_LIFTING_BASES = 2, 3, 5, 7, 9, 11, 13, 15
_MOST_LIFTING = 384
_DATA_COLUMNS, _ROWS = {1: 22, 2: 10}, {1: 46, 2: 42}
_CORE_ROWS = 4  # of high degree; each later row adds a parity bit that no other uses
_PUNCTURED_COLUMNS = 2  # the first data bits are never sent
# In bits. With less, a short block could not bear even the signs that the precoder gives up.
_LEAST_REDUNDANCY = 112


class Block:
    """One code block of `bits` data bits. `sent` of its coded bits go on air, or a few more.

    It sends at least the whole core, without which belief propagation may fail even with no noise.

    Attributes:
        positions: (sent,) the place of each sent bit in the codeword.
    """

    def __init__(self, graph: int, bits: int, sent: int, small_columns: int | None = None) -> None:
        self.bits, self._data_columns = bits, _DATA_COLUMNS[graph]
        self.lifting, set_index = _lifting(math.ceil(bits / (small_columns or self._data_columns)))
        z = self.lifting
        self._parity_start = self._data_columns * z
        data = np.arange(_PUNCTURED_COLUMNS * z, bits)
        parity = self._parity_start + np.arange(_ROWS[graph] * z)
        self.positions = np.resize(np.append(data, parity), max(sent, len(data) + _CORE_ROWS * z))
        # Rows whose parity bits are not sent say nothing.
        rows = int(self.positions.max()) // z + 1 - self._data_columns
        table = _base_graph(graph)
        self._edges = table[table[:, 0] < rows][:, [0, 1, 2 + set_index]]
        self._edges[:, 2] %= z
        self.size = self._parity_start + rows * z

    def encode(self, bits: np.ndarray) -> np.ndarray:
        """From (..., bits) to (..., size) codewords: the data, zeros as filler, and the parity."""
        z, data, shape = self.lifting, self._data_columns, bits.shape[:-1]
        padded = np.zeros((*shape, data * z), np.uint8)
        padded[..., : self.bits] = bits
        # Each column is held twice, so that any cyclic shift is a slice. The last stays zero.
        columns = np.zeros((*shape, self.size // z + 1, 2, z), np.uint8)
        columns[..., :data, :, :] = padded.reshape(*shape, data, 1, z)
        shifted: np.ndarray = np.ndarray(
            (*shape, columns.shape[-3], z, z), np.uint8, columns, 0, (*columns.strides[:-2], 1, 1)
        )

        def checks(members: np.ndarray) -> np.ndarray:
            """The sums of some rows, in which the parity that is still unknown counts as zero."""
            return np.bitwise_xor.reduce(shifted[..., members[0], members[1], :], axis=-2)

        # Summed over the core, all parity cancels but one circulant of its first column.
        core, rest, shift = self._members
        total = np.bitwise_xor.reduce(checks(core), axis=-2)[..., None, :]
        columns[..., data, :, :shift], columns[..., data, :, shift:] = (
            total[..., z - shift :],
            total[..., : z - shift],
        )
        # Its other columns form a staircase.
        sums = checks(core[:, :-1])
        for row in range(1, _CORE_ROWS - 1):
            sums[..., row, :] ^= sums[..., row - 1, :]
        columns[..., data + 1 : data + _CORE_ROWS, :, :] = sums[..., None, :]
        columns[..., data + _CORE_ROWS : -1, 0, :] = checks(rest)
        return columns[..., :-1, 0, :].reshape(*shape, self.size)

    def decoder(self, count: int) -> _native.LdpcDecoder:
        """For so many of these blocks."""
        layout = count, self.bits, self._parity_start, self.positions
        return _native.LdpcDecoder(self._edges, self.lifting, *layout)

    @functools.cached_property
    def _members(self) -> tuple[np.ndarray, np.ndarray, int]:
        """For the core and for the rest, (2, rows, degree) columns and shifts; and one more shift.

        Short rows are filled up with column -1. The last is the shift that the core's sum leaves
        on the first column of the parity.
        """
        rows, columns, shifts = self._edges.T
        places = np.arange(len(rows)) - np.searchsorted(rows, rows)
        members = np.full((2, rows[-1] + 1, places.max() + 1), -1)
        members[:, rows, places] = columns, shifts
        a, b, c = shifts[(rows < _CORE_ROWS) & (columns == self._data_columns)]
        return members[:, :_CORE_ROWS], members[:, _CORE_ROWS:], int(a ^ b ^ c)


class Code:
    """The equal blocks of one packet of `bits` bits, at about the code rate `rate`.

    Attributes:
        length: the coded bits of all blocks, one block after another.
    """

    def __init__(self, bits: int, rate: float) -> None:
        graph = 2 if bits <= 292 or (bits <= 3824 and rate <= 0.67) else 1
        self.bits, self.blocks = bits, math.ceil(bits / (_DATA_COLUMNS[graph] * _MOST_LIFTING))
        each = math.ceil(bits / self.blocks)
        columns = 10 if bits > 640 else 9 if bits > 560 else 8 if bits > 192 else 6
        sent = max(math.ceil(each / rate), each + _LEAST_REDUNDANCY)
        self.block = Block(graph, each, sent, columns if graph == 2 else None)
        self.length = self.blocks * len(self.block.positions)

    def encode(self, bits: np.ndarray) -> np.ndarray:
        padded = np.concatenate([bits, np.zeros(-self.bits % self.blocks, np.uint8)])
        words = self.block.encode(padded.reshape(self.blocks, -1))
        return words.take(self.block.positions, axis=1).ravel()

    def decode(self, llrs: np.ndarray, iterations: int) -> tuple[np.ndarray, bool]:
        """From (length,) LLRs to the data bits, and whether every parity check holds."""
        bits, settled = self.decoder.decode(llrs, iterations)
        return bits[: self.bits], settled

    @functools.cached_property
    def decoder(self) -> _native.LdpcDecoder:
        return self.block.decoder(self.blocks)


def _lifting(least: int) -> tuple[int, int]:
    """The smallest lifting size that is large enough, and its set index."""
    sizes = ((base << j, i) for i, base in enumerate(_LIFTING_BASES) for j in range(8))
    return min(pair for pair in sizes if least <= pair[0] <= _MOST_LIFTING)


@functools.cache
def _base_graph(graph: int) -> np.ndarray:
    """(circulants, 10): the row, the column and the eight shifts."""
    table = np.loadtxt(Path(__file__).with_name("nr_base_graphs.txt"), np.int32)
    return table[table[:, 0] == graph, 1:]
