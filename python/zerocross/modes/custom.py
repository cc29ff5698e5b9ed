"""The extension point for packet modes."""

import re
from typing import Any, ClassVar

import numpy as np

from .. import _checks
from ..modem.detection import bits_of
from ..modem.precoder import ReproduciblePrecoder
from ..modem.waveform import MAX_OVERSAMPLING, Waveform
from .adapter import adapted, base_mapping
from .base import FIRST_USER_NUMBER, FRAMES_NUMBER, MODES
from .ldpc import Ldpc

_NAME = re.compile(r"[A-Za-z0-9][\w.+-]{0,31}", re.ASCII)
_TAKEN_NAMES = re.compile("auto|forward-mapping|(qpsk|qam16|rll|zc-mmse).*")


class Mode:
    """A packet mode of your own. Defining a subclass offers it by name, wherever ours are.

    Override any of `map`, `precode` and `detect`. The rest comes from `base`, and both ends need
    the same class. One object, made with no arguments, serves several threads, so it must keep no
    state.

    Attributes:
        name: up to 32 letters, digits and `-_.+`.
        number: from 128 to 254. It goes into each burst's header.
        base: "zc", or one of the LDPC modes for its code, mapping, precoder and demapper.
        version: change it with the code, so that sweeps of the old code are not resumed.
        rx_oversampling: the M_rx that it needs at least, and gets by default. None is the base's.
        word_bits: with your own `map`, the bits that it takes at a time.
        code_rate: with an LDPC base, another rate for the code, from 0.25 to 0.9.
        design_esn0_db: with an LDPC base, the Es/N0 at which the demapper is learnt. It should be
            about where the code starts to work.
    """

    name: ClassVar[str]
    number: ClassVar[int]
    base: ClassVar[str] = "zc"
    version: ClassVar[int | str] = 0
    rx_oversampling: ClassVar[int | None] = None
    word_bits: ClassVar[int | None] = None
    code_rate: ClassVar[float | None] = None
    design_esn0_db: ClassVar[float | None] = None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "name" in vars(cls) or "number" in vars(cls):  # or else it is a base of the user's
            register(cls)

    def map(self, bits: np.ndarray, wf: Waveform) -> np.ndarray:
        """From a packet's scrambled bits to the signs that the receiver should see.

        Args:
            bits: (2, words * word_bits) of 0 and 1, as int8, for the I and Q rails.
            wf: the waveform.

        Returns:
            (2, words * n + 1) of +1 and -1: a first sign of +1, then n signs for each word.
        """
        return base_mapping(self.base, wf)[1](np.asarray(bits, np.uint8)).astype(np.int8)

    def precode(self, patterns: np.ndarray, wf: Waveform) -> np.ndarray:
        """From signs to samples, as in a `Scheme`. A packet comes as overlapping frames.

        Args:
            patterns: (frames, 2, N*M_rx + 1) of +1 and -1, as int8. They may start with either.
            wf: the waveform, whose `symbols` is the N of these frames.

        Returns:
            (frames, 2, N*M_tx + 1) real samples, at any fixed scale.
        """
        return ReproduciblePrecoder(wf, threads=1).solve(patterns).samples

    def detect(self, signs: np.ndarray, wf: Waveform) -> np.ndarray:
        """From received signs to the bits that `map` took. This one is the paper's detector.

        If you do not override it, a mode with its own `map` gets a demapper that is learnt.

        Args:
            signs: (2, words * n + 1) of +1 and -1, as int8.
            wf: the waveform.

        Returns:
            (2, words * word_bits) of 0 and 1. With an LDPC base, floats of ln(P(1) / P(0)).
        """
        return bits_of(signs, wf.rx_oversampling)


def register(definition: type[Mode]) -> None:
    """A class that is defined again under the same name, as in a notebook, replaces the old one."""
    label = definition.__name__
    name, number = (getattr(definition, field, None) for field in ("name", "number"))
    if not isinstance(name, str) or not _NAME.fullmatch(name) or _TAKEN_NAMES.fullmatch(name):
        raise TypeError(
            f"{label}.name must be a new one, of up to 32 letters, digits and -_.+, not {name!r}"
        )
    if getattr(MODES.known.get(name), "definition", None) is definition:
        return
    _checks.integer(f"{label}.number", number, FIRST_USER_NUMBER, FRAMES_NUMBER - 1)
    bases = [
        n for n, m in MODES.known.items() if not m.definition and (n == "zc" or issubclass(m, Ldpc))
    ]
    coded = _checks.choice(f"{label}.base", definition.base, bases) != "zc"
    own = {
        m for m in ("map", "precode", "detect") if getattr(definition, m) is not getattr(Mode, m)
    }
    for method in own:
        if not callable(value := getattr(definition, method)):
            raise TypeError(f"{label}.{method} must be a method, not {value!r}")
    fields: list[tuple[str, Any, tuple[float, float], bool, str]] = [
        ("rx_oversampling", _checks.integer, (1, MAX_OVERSAMPLING), True, ""),
        ("word_bits", _checks.integer, (1, 64), "map" in own, "its own map"),
        ("code_rate", _checks.real, (0.25, 0.9), coded, "an LDPC base"),
        ("design_esn0_db", _checks.real, (-5, 40), coded, "an LDPC base"),
    ]
    for field, check, limits, applies, needs in fields:
        if (value := getattr(definition, field)) is not None:
            check(f"{label}.{field}", value, *limits)
            if not applies:
                raise TypeError(f"{label}.{field} has no effect without {needs}")
    if not own and definition.code_rate is None:
        raise TypeError(f"{label} changes nothing: it overrides none of map, precode and detect")
    adapted(definition, own)
