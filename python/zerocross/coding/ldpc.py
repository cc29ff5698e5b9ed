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
_FILLER_LLR = -1000.0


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
        """The (size,) codeword: the data, zeros as filler, and the parity."""
        word, z, start = np.zeros(self.size, np.uint8), self.lifting, self._parity_start
        word[: self.bits] = bits
        rows, columns, shifts = self._edges.T

        def checks(first: int, last: int) -> np.ndarray:
            """The sums of these rows, in which the parity that is still unknown counts as zero."""
            low, high = np.searchsorted(rows, [first, last])
            starts = np.searchsorted(rows[low:high], np.arange(first, last))
            return np.bitwise_xor.reduceat(word[self._members[low:high]], starts)

        # Summed over the core, all parity cancels but one circulant of its first column.
        a, b, c = shifts[(rows < _CORE_ROWS) & (columns == self._data_columns)]
        word[start : start + z] = np.roll(np.bitwise_xor.reduce(checks(0, _CORE_ROWS)), a ^ b ^ c)
        for row in range(_CORE_ROWS - 1):
            word[start + (row + 1) * z :][:z] = checks(row, row + 1)[0]
        if rows[-1] >= _CORE_ROWS:
            word[start + _CORE_ROWS * z :] = checks(_CORE_ROWS, rows[-1] + 1).ravel()
        return word

    def decoder(self) -> _native.LdpcDecoder:
        return _native.LdpcDecoder(self._edges, self.lifting)

    def recover(self, llrs: np.ndarray) -> np.ndarray:
        """From the (sent,) LLRs to the codeword's: repeats add up, and what was not sent is 0."""
        channel = np.bincount(self.positions, llrs, self.size).astype(np.float32)
        channel[self.bits : self._parity_start] = _FILLER_LLR
        return channel

    @functools.cached_property
    def _members(self) -> np.ndarray:
        """(edges, lifting): the bit that each check of a circulant involves."""
        _, columns, shifts = self._edges.T[..., None]
        return columns * self.lifting + (np.arange(self.lifting) + shifts) % self.lifting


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
        padded = np.pad(bits, (0, -self.bits % self.blocks)).reshape(self.blocks, -1)
        return np.concatenate([self.block.encode(part)[self.block.positions] for part in padded])


class Decoder:
    """Decodes one packet, in turns between which the caller may improve the LLRs."""

    def __init__(self, code: Code) -> None:
        self._code, self._block = code, code.block
        self._decoders = {index: code.block.decoder() for index in range(code.blocks)}
        self._posterior = np.zeros((code.blocks, code.block.size), np.float32)

    @property
    def settled(self) -> bool:
        """Whether every parity check holds."""
        return not self._decoders

    def run(self, llrs: np.ndarray, iterations: int) -> np.ndarray:
        """From the channel's (length,) LLRs to the code's extrinsic ones."""
        parts = llrs.reshape(self._code.blocks, -1)
        for index, decoder in list(self._decoders.items()):
            self._posterior[index], done = decoder.run(
                self._block.recover(parts[index]), iterations
            )
            if done:
                del self._decoders[index]
        return (self._posterior.take(self._block.positions, axis=1) - parts).ravel()

    def bits(self) -> np.ndarray:
        return (
            (self._posterior[:, : self._block.bits] > 0).ravel()[: self._code.bits].view(np.uint8)
        )


def _lifting(least: int) -> tuple[int, int]:
    """The smallest lifting size that is large enough, and its set index."""
    sizes = ((base << j, i) for i, base in enumerate(_LIFTING_BASES) for j in range(8))
    return min(pair for pair in sizes if least <= pair[0] <= _MOST_LIFTING)


@functools.cache
def _base_graph(graph: int) -> np.ndarray:
    """(circulants, 10): the row, the column and the eight shifts."""
    table = np.loadtxt(Path(__file__).with_name("nr_base_graphs.txt"), np.int32)
    return table[table[:, 0] == graph, 1:]
