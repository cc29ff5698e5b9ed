"""Raw I/Q samples in the formats that radios and their tools write."""

import dataclasses
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np

from .. import _checks

MAX_CHANNELS = 1024
_PIECE_BYTES = 1 << 20
RELEASED_ENDINGS = {"fc32", "cfile", "cs16", "sc16", "cs8", "sc8"} | {
    f"c{kind}{order}"
    for kind in ("f32", "f64", "i32", "u32", "i16", "u16", "i8", "u8")
    for order in ("", "_le", "_be")
}
# The names of GNU Radio, UHD, SoapySDR, PortaPack, SatDump, bladeRF and Universal Radio Hacker
_ALIASES = {
    name: datatype
    for datatype, names in {
        "cf32": "fc32 cfile c32 f32 complex",
        "cf64": "fc64",
        "ci32": "cs32 sc32",
        "ci16": "cs16 sc16 c16 s16 sc16q11 complex32s",
        "cu16": "u16 complex32u",
        "ci8": "cs8 sc8 c8 s8 sc8q7 complex16s",
        "cu8": "u8 complex16u",
    }.items()
    for name in names.split()
}
_TWELVE_BITS = "sc16q11"
_UNREAD = "cs12", "sc12", "cu12", "cs4", "cu4"
_PACKED = re.compile(r"([cr])i1(_lsb)?")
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

    per_item = 1  # samples in `sample_bytes`
    raw_signs = False

    def __init__(self, name: str, bits: int | None = None) -> None:
        """`bits` is the full scale of integers that do not fill their words."""
        bits = 12 if name == _TWELVE_BITS else bits
        match = _NAME.fullmatch(_ALIASES.get(name, name)) if isinstance(name, str) else None
        if not match:
            raise ValueError(
                f"the sample format {name!r} is not one of the complex formats cf32, cf64, ci32, "
                "ci16, ci8, cu32, cu16 and cu8, with _le or _be for the byte order. "
                "`rx` also reads the signs of comparators, as ci1, ri1, ci1_lsb, ri1_lsb, "
                "or logic8 to logic64"
            )
        kind, order = match[1], match[2] or "l"
        self._part = np.dtype(f"{'<' if order == 'l' else '>'}{kind[0]}{int(kind[1:]) // 8}")
        self.name = f"c{kind}" + (f"_{order}e" if self._part.itemsize > 1 else "")
        self.sample_bytes = 2 * self._part.itemsize
        self._scale = 1.0 if kind[0] == "f" else 2.0 ** ((bits or int(kind[1:])) - 1)
        self.step = 0.0 if kind[0] == "f" else 1 / self._scale
        self._zero = self._scale - 0.5 if kind[0] == "u" else 0.0

    @staticmethod
    def of_file(path: str, given: str | None) -> "SampleFormat":
        """The format given, or else the one that the file's extension names, or else cf32."""
        name = given or (ending if names_a_format(ending := ending_of(path)) else "cf32")
        return PackedSigns(name) if _PACKED.fullmatch(name) else SampleFormat(name)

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
        most = _PIECE_BYTES // (8 * self.per_item if self.raw_signs else 1)
        for data in whole_items(file, self.sample_bytes * channels.count, size, most):
            yield channels.pick(self.decode(data))


class PackedSigns(SampleFormat):
    """A bit for each comparator, I then Q, where 1 is positive. With one, Q stays at +1."""

    sample_bytes, step, raw_signs = 1, 0.0, True

    def __init__(self, name: str) -> None:
        self.name, self._rails = name, 2 if name.startswith("c") else 1
        self.per_item = 8 // self._rails
        self._order: Literal["big", "little"] = "little" if name.endswith("_lsb") else "big"
        bits = np.unpackbits(np.arange(256, dtype=np.uint8), bitorder=self._order)
        self._table = np.ones((256, self.per_item, 2), np.int8)
        self._table[..., : self._rails] = 2 * bits.reshape(256, -1, self._rails).view(np.int8) - 1

    def encode(self, samples: np.ndarray) -> bytes:
        bits = (samples.view(np.float32) >= 0)[:: 2 // self._rails]
        return np.packbits(bits, bitorder=self._order).tobytes()

    def decode(self, data: bytes) -> np.ndarray:
        words = self._table.reshape(256, -1).view(np.int64).take(np.frombuffer(data, np.uint8), 0)
        return words.view(np.int8).astype(np.float32).view(np.complex64).ravel()


def ending_of(path: str) -> str:
    return Path(path).suffix.lower().lstrip(".")


def names_a_format(ending: str) -> bool:
    return bool(
        ending in (*_ALIASES, *_UNREAD) or _NAME.fullmatch(ending) or _PACKED.fullmatch(ending)
    )


def is_our_cf32(head: bytes) -> bool:
    """Whether these could be the floats that start a burst, as no other format's bytes could."""
    sizes = np.abs(np.frombuffer(head, "<f4", len(head) // 4))
    sizes = sizes[sizes != 0]
    return len(set(sizes)) >= 32 and bool((sizes < 1).all() and np.mean(sizes > 1e-20) > 0.9)


def whole_items(
    file: Any, item_bytes: int, size: float, most: int = _PIECE_BYTES
) -> Iterator[bytes]:
    """Up to `size` bytes, in blocks of whole items, as soon as a pipe has any."""
    spare = b""
    while data := file.read1(int(min(size, most))):
        size, data = size - len(data), spare + data
        whole = len(data) - len(data) % item_bytes
        spare = data[whole:]
        if whole:
            yield data[:whole]
