"""The picture of `rx --plot`: spectrum, channel response, eye, and the SNR of each burst."""

import dataclasses
import textwrap
from typing import Any

import numpy as np

from .._files import StrPath
from ..figures import canvas
from ..modem.interpolation import interpolate
from ..modem.levels import Levels
from ..modem.rails import rails
from ..modem.reconstructor import OUTPUT_SPS, Reconstructor
from ..modem.waveform import band
from ..packet import burst
from ..packet.capture import Capture
from ..packet.reader import Reception
from ..packet.synchroniser import Aligned
from .survey import without_tones
from .verdicts import Diagnosis

_EYE_POINTS = 8  # per sign
_EYE_TRACES = 400
_DC_BINS = 5  # to each side, which hold the main lobe of the survey's window
_RANGE_DB = 90
_REBUILT_SYMBOLS, _SHOWN_SYMBOLS = 800, 12


def plot_diagnosis(path: StrPath, diagnosis: Diagnosis, title: str) -> None:
    rows = 3 if diagnosis.settings.front_end.raw_signs else 2
    figure = canvas.new_figure(11, 1.5 + 3 * rows)
    *first, (spectrum, response), (eye, levels) = figure.subplots(rows, 2)
    for raw, rebuilt in first:
        _signs(raw, rebuilt, diagnosis)
    figure.suptitle(textwrap.fill(title, 120), fontsize=11)
    diagnosis.survey.finish()
    _spectrum(spectrum, diagnosis)
    response.set(title="Channel response", xlabel="kHz from the carrier", ylabel="dB")
    eye.set(title="Eye before the threshold", xlabel="time (symbols)", ylabel="I and Q")
    levels.set(title="Each burst that was found", xlabel="burst", ylabel="Es/N0 (dB)")
    if diagnosis.example and diagnosis.example.capture:
        capture = diagnosis.example.capture
        count, rate = capture.count * _EYE_POINTS, capture.rate * _EYE_POINTS
        plain, *equalised = dataclasses.replace(capture, count=count, rate=rate).attempts()
        best = max(equalised, key=lambda aligned: aligned.snr)
        _response(response, best, diagnosis)
        used = diagnosis.example.aligned
        _eye(eye, best if used and used.findings else plain, _decided(diagnosis.example, capture))
    for arrived, style, label in (True, "C0.", "arrived"), (False, "C3x", "failed"):
        if points := [level[:2] for level in diagnosis.levels if level[2] == arrived]:
            levels.plot(*np.transpose(points), style, label=label)
            levels.legend()
    for axes in response, eye, levels:
        if not axes.lines:
            axes.text(0.5, 0.5, "no burst", ha="center", transform=axes.transAxes)
    canvas.save(figure, path)


def _decided(reception: Reception, capture: Capture) -> np.ndarray:
    """(symbols, M_rx): which signs carry data. Between known symbols the signal is left free."""
    decided = np.zeros(capture.count, bool)
    header = reception.header
    decided[burst.layout_of(header, capture.wf).payload if header else slice(None)] = True
    return decided[: len(decided) - len(decided) % capture.rate].reshape(-1, capture.rate)


def _signs(raw: Any, rebuilt: Any, diagnosis: Diagnosis) -> None:
    """The same few symbols, from the middle of the stretch that is most like a signal."""
    wf, sample_rate, symbol_rate, offset, *_ = diagnosis.settings
    sps = sample_rate / symbol_rate
    levels = Levels(round(_REBUILT_SYMBOLS * sps), signs_per_symbol=sps)
    levels.add(diagnosis.survey.levels.loudest())
    signs, reconstructor = levels.loudest(), Reconstructor(wf, sps, offset / symbol_rate)
    signal = np.append(reconstructor.push(signs), reconstructor.flush())
    first, times = len(signs) / sps / 2, np.linspace(0, _SHOWN_SYMBOLS, 400)
    shown = signs[round(first * sps) :][: round(_SHOWN_SYMBOLS * sps)]
    smooth = interpolate(signal, (first + times) * OUTPUT_SPS)
    for name, level, sign, value in zip("IQ", (1, 0), rails(shown), rails(smooth), strict=True):
        if len(set(sign)) > 1:
            raw.step(np.arange(len(sign)) / sps, level + 0.35 * sign, linewidth=0.8, where="mid")
        rebuilt.plot(times, value, label=name)
    raw.set(title=f"Raw signs, {sps:.4g} per symbol", xlabel="time (symbols)")
    raw.set(yticks=[1, 0], yticklabels="IQ", ylim=(-0.5, 1.5))
    rebuilt.axhline(0, color="0.6", linewidth=0.6)
    rebuilt.set(title="The signal reconstructed from them", xlabel="time (symbols)")
    rebuilt.legend(fontsize="small")


def _spectrum(axes: Any, diagnosis: Diagnosis) -> None:
    survey, (wf, sample_rate, symbol_rate, offset, *_) = diagnosis.survey, diagnosis.settings
    spectra, q = [survey.strongest, survey.mean], survey.levels.loudest().imag
    if len(q) and q.min() == q.max() != 0:  # a lone comparator, whose constant Q is no real DC
        near = np.abs(survey.frequencies) < _DC_BINS / len(survey.frequencies)
        spectra = [np.where(near, without_tones(power), power) for power in spectra]
    edge, top = band(wf) * symbol_rate / 2, spectra[0].max() or 1
    axes.axvspan((offset - edge) / 1e3, (offset + edge) / 1e3, color="0.9", label="expected band")
    for power, label in zip(spectra, ("max hold", "mean"), strict=True):
        level_db = 10 * np.log10(np.maximum(power / top, 10 ** (-_RANGE_DB / 10)))
        axes.plot(survey.frequencies * sample_rate / 1e3, level_db, linewidth=0.8, label=label)
    axes.set(title="Spectrum", xlabel="kHz from the centre", ylabel="dB under the peak")
    axes.legend(fontsize="small")


def _response(axes: Any, aligned: Aligned, diagnosis: Diagnosis) -> None:
    assert aligned.findings
    frequencies = np.linspace(-0.5, 0.5, 201) * band(diagnosis.settings.wf)
    power = np.abs(aligned.findings.channel.response(frequencies)) ** 2 + 1e-30
    level_db = 10 * np.log10(power / power.mean())
    axes.plot(frequencies * diagnosis.settings.symbol_rate / 1e3, level_db)
    axes.set_ylim(min(level_db.min() - 1, -6), max(level_db.max() + 1, 6))


def _eye(axes: Any, aligned: Aligned, decided: np.ndarray) -> None:
    """Two symbols wide. The dots are the samples whose signs are taken."""
    rate = decided.shape[1] * _EYE_POINTS
    samples = aligned.samples / (aligned.gain or 1)
    whole = np.asarray(decided.all(axis=1))
    starts = rate * np.flatnonzero(whole[:-2] & whole[1:-1] & whole[2:])
    starts = starts[:: len(starts) // _EYE_TRACES + 1]
    traces = samples[starts + np.arange(2 * rate + 1)[:, None]]
    traces, times = np.hstack([traces.real, traces.imag]), np.arange(2 * rate + 1) / rate
    axes.plot(times, traces, "C0", linewidth=0.3, alpha=0.2)
    axes.plot(times[::_EYE_POINTS], traces[::_EYE_POINTS], "k.", markersize=1, alpha=0.4)
    axes.axhline(0, color="C3", linewidth=0.6)
    axes.set_ylim(-2, 2)
    axes.set_title(axes.get_title() + ", equalised" * bool(aligned.findings))
