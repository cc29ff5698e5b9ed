"""Raw I/Q samples in the formats that radios and their tools write."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

_PIECE_SAMPLES = 1 << 17
_ALIASES = {
    **dict.fromkeys(("fc32", "cfile"), "cf32"),
    **dict.fromkeys(("cs16", "sc16"), "ci16"),
    **dict.fromkeys(("cs8", "sc8"), "ci8"),
}
_NAME = re.compile(r"c(f32|f64|[iu]32|[iu]16|[iu]8)(?:_([lb])e)?")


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

    def read(self, file: IO[bytes], size: float = math.inf) -> Iterator[np.ndarray]:
        """Streams `size` bytes from the file's current position, or up to its end."""
        while data := file.read(int(min(size, _PIECE_SAMPLES * self.sample_bytes))):
            size -= len(data)
            yield self.decode(data)
