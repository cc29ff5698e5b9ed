"""The parameters by which a result file says which experiment it holds."""

import dataclasses
import functools
import hashlib
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..channel.custom import Channel, FunctionChannel
from ..channel.fading import MODELS
from ..channel.selective import SelectiveChannel, Tdl
from ..modem.mixers import MIXERS, Mixer
from ..modem.waveform import PulsedWaveform, fields_of
from ..modes import get_mode
from . import mixing, propagation
from .catalogue import scheme_names
from .custom import CustomSimulator, Scheme
from .experiment import Experiment
from .fingerprint import digest, hash_of
from .results import BURST_LINK, PEAK_PARAMETERS

_PROBE_BITS = 96
_NAME = re.compile(r"\w[^\x00-\x1f\x85\u2028\u2029]{0,63}")


class Description:
    """Tries a user's scheme and channel on fixed inputs, which also shows mistakes early."""

    def __init__(self, experiment: Experiment, levels_db: Sequence[float]) -> None:
        scheme, channel = experiment.scheme, experiment.channel
        self._hashes: dict[str, bytes] = {}
        # Outputs come first, so that what they leave in a cache counts alike in every run.
        if isinstance(scheme, Scheme):
            self._adapts = bool(scheme.adapts_to_noise)
            self._probe = functools.cache(CustomSimulator(experiment.wf, scheme).probe)
            self._scheme_outputs(levels_db)
            self._hashes["scheme"] = hash_of(scheme)
        elif experiment.definition:
            self._adapts, self._probe = False, functools.cache(lambda _: _mode_outputs(experiment))
            self._hashes["scheme"] = hash_of(experiment.definition())
        if isinstance(channel, Channel):
            size = experiment.users, experiment.antennas
            self._channel_outputs = propagation.probe(channel, *size)
            own = channel.function if type(channel) is FunctionChannel else channel
            self._hashes["channel"] = hash_of(own)
        self._fields = _plain_fields(experiment)
        if (mixer := experiment.mixer) and type(mixer) not in MIXERS.values():
            outputs = mixing.probe(mixer, experiment.users, experiment.antennas)
            self._fields["mixer_digest"] = digest(hash_of(mixer), outputs)

    def parameters(self, levels_db: Iterable[float]) -> dict[str, Any]:
        """As plain values, for a result that has these points."""
        digests = {}
        if scheme := self._hashes.get("scheme"):
            digests["scheme_digest"] = digest(scheme, self._scheme_outputs(levels_db))
        if channel := self._hashes.get("channel"):
            digests["channel_digest"] = digest(channel, self._channel_outputs)
        return self._fields | digests

    def _scheme_outputs(self, levels_db: Iterable[float]) -> list[np.ndarray]:
        """A scheme that adapts to the noise could have changed at any one point."""
        tried: Sequence[float | None] = sorted(levels_db) if self._adapts else [None]
        return [output for level_db in tried for output in self._probe(level_db)]


def _mode_outputs(experiment: Experiment) -> list[np.ndarray]:
    """What a user's mode sends for fixed bits, and detects in fixed signs."""
    mode = get_mode(experiment.wf, str(experiment.scheme))
    bits, pattern = mode.probe(_PROBE_BITS)
    signs = np.random.default_rng(0).choice(np.array([-1, 1], np.int8), pattern.shape)
    own = getattr(mode, "overrides", ())
    outputs = [mode.precode(pattern).samples] * ("precode" in own)
    return [pattern, *outputs, *[mode.decode(signs, len(bits), 0)] * ("detect" in own)]


def _plain_fields(experiment: Experiment) -> dict[str, Any]:
    fields = {f.name: getattr(experiment, f.name) for f in dataclasses.fields(experiment)}
    if isinstance(experiment.channel, np.ndarray):
        matrices = hashlib.sha256(experiment.channel.astype("<c16").tobytes()).hexdigest()
        fields["channel"] = f"matrices:{matrices[:16]}"
    elif isinstance(channel := experiment.channel, SelectiveChannel):
        paths = np.append(channel.gains, channel.delays).astype("<c8")
        fields["channel"] = f"paths:{hashlib.sha256(paths.tobytes()).hexdigest()[:16]}"
    elif isinstance(channel, Tdl):
        fields["channel"] = f"tdl-{channel.model}:{channel.delay_spread!r}"
    if isinstance(experiment.scheme, Scheme) and experiment.wf.span is not None:
        fields["energy"] = "sent"  # which tells it from a result that counted the ridge too
    for role in "scheme", "channel":
        if isinstance(fields[role], Scheme | Channel):
            fields[role] = _name(role, fields[role])
    del fields["definition"]
    if mixer := fields.pop("mixer"):
        fields["mixer"] = mixer.name if type(mixer) in MIXERS.values() else _name("mixer", mixer)
    if fields.pop("bursts"):
        fields["link"] = BURST_LINK
    if fields.pop("steering"):
        fields["receiver"] = "steered"
    if comparators := fields.pop("comparators"):
        fields |= {f"one_bit_{name}": value for name, value in vars(comparators).items()}
    for name in *PEAK_PARAMETERS, "adc_bits":
        if fields[name] is None:
            del fields[name]
    if isinstance(wf := fields.pop("wf"), PulsedWaveform):
        fields["pulses"] = "own:" + hashlib.sha256(repr(wf.pulses).encode()).hexdigest()[:16]
    return fields_of(wf) | fields


def _name(role: str, extension: Scheme | Channel | Mixer) -> str:
    name = extension.name or type(extension).__name__.lstrip("_")
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise ValueError(
            f"a {role}'s name must be one line of up to 64 characters that starts with a letter, "
            f"a digit or an underscore, not {name!r}"
        )
    if name in {"scheme": scheme_names(), "channel": list(MODELS), "mixer": list(MIXERS)}[role]:
        raise ValueError(f"{name} is the name of one of our {role}s; give yours another")
    return name
