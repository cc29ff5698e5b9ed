"""Raw I/Q samples in the formats that radios and their tools write."""

import dataclasses
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from .. import _checks

MAX_CHANNELS = 1024
_PIECE_BYTES = 1 << 20
_ALIASES = {
    **dict.fromkeys(("fc32", "cfile"), "cf32"),
    **dict.fromkeys(("cs16", "sc16"), "ci16"),
    **dict.fromkeys(("cs8", "sc8"), "ci8"),
}
_NAME = re.compile(r"c(f32|f64|[iu]32|[iu]16|[iu]8)(?:_([lb])e)?")


@dataclasses.dataclass(frozen=True)
class Channels:
    """One of several channels whose samples are interleaved."""

    count: int = 1
    chosen: int = 0

    def check(self) -> "Channels":
        _checks.integer("the number of channels", self.count, 1, MAX_CHANNELS)
        if not 0 <= self.chosen < self.count:
            held = f"channels 0 to {self.count - 1}" if self.count > 1 else "only channel 0"
            raise ValueError(f"--channel is {self.chosen}, but the samples have {held}")
        return self

    def pick(self, samples: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(samples[self.chosen :: self.count])


_ONE_CHANNEL = Channels()


class SampleFormat:
    """A SigMF datatype such as cf32_le, ci16_be or cu8. The default byte order is little-endian."""

    def __init__(self, name: str) -> None:
        match = _NAME.fullmatch(_ALIASES.get(name, name)) if isinstance(name, str) else None
        if not match:
            raise ValueError(
                f"the sample format {name!r} is not one of the complex formats cf32, cf64, ci32, "
                "ci16, ci8, cu32, cu16 and cu8, with _le or _be for the byte order"
            )
        kind, order = match[1], match[2] or "l"
        self._part = np.dtype(f"{'<' if order == 'l' else '>'}{kind[0]}{int(kind[1:]) // 8}")
        self.name = f"c{kind}" + (f"_{order}e" if self._part.itemsize > 1 else "")
        self.sample_bytes = 2 * self._part.itemsize
        self._scale = 1.0 if kind[0] == "f" else 2.0 ** (int(kind[1:]) - 1)
        self.step = 0.0 if kind[0] == "f" else 1 / self._scale
        self._zero = self._scale - 0.5 if kind[0] == "u" else 0.0

    @classmethod
    def of_file(cls, path: str, given: str | None) -> "SampleFormat":
        """The format given, or else the one that the file's extension names, or else cf32."""
        ending = Path(path).suffix.lower().lstrip(".")
        return cls(given or (ending if ending in _ALIASES or _NAME.fullmatch(ending) else "cf32"))

    def encode(self, samples: np.ndarray) -> bytes:
        parts = samples.view(np.float32)
        if self._part.kind != "f":
            parts = np.rint(parts.astype(float) * self._scale + self._zero)
        return parts.astype(self._part).tobytes()

    def decode(self, data: bytes) -> np.ndarray:
        """A partial sample at the end is left out."""
        parts = np.frombuffer(data, self._part, len(data) // self.sample_bytes * 2)
        if self._part.kind != "f":
            parts = (parts.astype(np.float32) - self._zero) / self._scale
        with np.errstate(all="ignore"):
            return parts.astype(np.float32, copy=False).view(np.complex64)

    def read(
        self, file: IO[bytes], size: float = math.inf, channels: Channels = _ONE_CHANNEL
    ) -> Iterator[np.ndarray]:
        """Streams `size` bytes from the file's current position, or up to its end."""
        for data in whole_items(file, self.sample_bytes * channels.count, size):
            yield channels.pick(self.decode(data))


def whole_items(file: Any, item_bytes: int, size: float) -> Iterator[bytes]:
    """Up to `size` bytes, in blocks of whole items, as soon as a pipe has any."""
    spare = b""
    while data := file.read1(int(min(size, _PIECE_BYTES))):
        size, data = size - len(data), spare + data
        whole = len(data) - len(data) % item_bytes
        spare = data[whole:]
        if whole:
            yield data[:whole]
