"""Test a cabled or nearby pair of radios, from the lowest gain up, and save a report."""

import argparse
import json
import platform
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .. import __version__, _checks, _files
from ..diagnosis.raw_signs import shortfall
from ..diagnosis.settings import Settings
from ..diagnosis.verdicts import Diagnosis
from ..formats import sigmf_file
from ..formats.iq import SampleFormat
from ..modem.waveform import Waveform
from ..modes import MODES, carried_by, get_mode
from ..modes.needs import ample_esn0_db
from ..packet import transfer
from ..packet.front_ends import ORDINARY
from ..packet.transmitter import Transmitter
from . import common, radios, targets
from .air_trials import Trial, Trials, compression_gain, find_gain

FORMAT, VERSION = "zerocross-air-test", 3
# The strongest device that we know of then gives 10 dBm, and a receiver stands 30 dB less.
_GAIN_UNDER_TOP_DB = 10
_RX_GAIN_SHARE = 0.4  # of the device's range
_SIGNS_LOSS_DB = 6  # the most that raw signs cost a mode that they can carry
_FILES = "air-test.json", "air-test.png", "air-test.sigmf-meta", "air-test.sigmf-data"
_ENDINGS = {
    "enough": "the signal is strong enough",
    "max_gain": "that is --max-gain, or the device's limit",
    "clipping": "the receiver clips at the next step",
    "clipping_at_lowest": "the receiver clips even at the lowest gain",
    "compression": "the amplifier compresses at the next step",
    "compression_at_lowest": "the amplifier compresses even at the lowest gain; lower --level-dbfs",
}
_TWO_PLUTOS = (
    "SoapyPlutoSDR opens only one Pluto in a program, whichever is named second. Give --tx and "
    "--rx the same target, or run `tx` and `rx` apart"
)


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--tx", required=True, metavar="TARGET", help="uhd:ARGS or soapy:ARGS")
    add("--rx", required=True, metavar="TARGET", help="likewise; it may be the same USRP")
    add("--out", required=True, metavar="DIR", help="for the report, a picture and a recording")
    add("--packets", type=int, default=20, metavar="N", help="in each mode (default 20)")
    add("--packet-bytes", type=int, default=1500, metavar="N", help="17 to 8192 (default 1500)")
    add(
        "--mode",
        action="append",
        dest="modes",
        choices=MODES,
        help="test only this one; it may be repeated (default: all that M_rx allows)",
    )
    common.add_peak_options(parser)
    radios.add_receiving_options(parser)
    add = radios.add_options(parser)
    add(
        "--max-gain",
        type=float,
        metavar="DB",
        help=f"of the sender (default: {_GAIN_UNDER_TOP_DB} dB under its highest)",
    )
    add(
        "--rx-gain",
        type=float,
        metavar="DB",
        help=f"default: {100 * _RX_GAIN_SHARE:g}%% of the way up the device's range",
    )
    for end in "tx", "rx":
        add(f"--{end}-antenna", metavar="NAME")
        add(f"--{end}-channel", type=int, default=0, metavar="N")
    common.add_json_option(parser)
    common.add_waveform_options(parser, frames=False)


def run(args: argparse.Namespace) -> int:
    usual = max(MODES[name].usual_oversampling for name in args.modes or ["zc"])
    wf = common.waveform_from(args, rx_oversampling=usual)
    settings = targets.radio_settings(args, wf)
    symbol_rate = settings.symbol_rate
    # Only the receiver needs the high rate of raw signs.
    sample_rate = targets.DEFAULT_SPS * symbol_rate if args.one_bit else settings.sample_rate
    # Bad options fail before a radio opens.
    usable, peaks = _modes(args.modes, wf), {"papr_db": args.papr_db, "level_dbfs": args.level_dbfs}
    # `zc` need not meet the limit or the level that is meant for another mode.
    probing = usable[0] if any(value is not None for value in peaks.values()) else "zc"
    for mode in usable:
        Transmitter(wf, sample_rate / symbol_rate, mode, **peaks)
    packets = _checks.integer("--packets", args.packets, 1, 10_000)
    transfer.packet_count(0, args.packet_bytes)
    if (max_gain := args.max_gain) is not None:
        _checks.real("--max-gain", max_gain, -200, 200)
    if not settings.in_band:
        raise ValueError("at this --offset the signal does not fit into the samples; raise --rate")
    devices = [targets.split(target) for target in (args.tx, args.rx)]
    if any(kind not in targets.RADIOS for kind, _ in devices):
        raise ValueError("--tx and --rx must be radios: uhd:ARGS or soapy:ARGS")
    paths = [common.make_folder(args.out) / name for name in _FILES]
    _files.check_outputs(paths)

    sender, listener, settings = _open_pair(args, devices, sample_rate, settings)
    if max_gain is None:
        max_gain = max(sender.gain_range[1] - _GAIN_UNDER_TOP_DB, sender.given["gain"])

    report: dict[str, Any] = {"format": FORMAT, "version": VERSION, "software": _software()}
    report |= {"waveform": vars(wf), "symbol_rate": symbol_rate}
    report |= {"max_gain": max_gain, "offset": settings.offset, "one_bit": args.one_bit}
    report |= {"level_dbfs": args.level_dbfs}
    report |= {"tx": sender.given | {"target": args.tx}, "rx": listener.given | {"target": args.rx}}
    steps: list[Trial] = []
    modes: list[Trial] = []
    try:
        with Trials(settings, sender, listener, args.packet_bytes, **peaks) as trials:
            report["ending"] = find_gain(
                trials, probing, max_gain, lambda trial: _noted(steps, trial)
            )
            report["tx"]["gain"] = sender.given["gain"]
            for mode in usable:
                _noted(modes, trials.run(mode, packets, settings.front_end))
    finally:  # also after Ctrl-C or a fault, which is when a report is wanted most
        if steps:
            report |= {"steps": [t.summary for t in steps], "modes": [t.summary for t in modes]}
            report["compression_gain"] = compression_gain(steps)
            shown = modes or steps[-1:]
            whole = [trial.summary["packets"] == packets for trial in modes]
            report["passed"] = len(modes) == len(usable) and all(whole)
            report["advice"] = list(_advice(report, settings, shown[0], args.packet_bytes))
            _save(paths, report, shown, wf)
    common.show(args, report, _text(report, args.out))
    return common.DONE if report["passed"] else common.LOST


def _open_pair(
    args: argparse.Namespace, devices: list[tuple[str, str]], rate: float, settings: Settings
) -> tuple[Any, Any, Settings]:
    with radios.end_options(args, "tx", None) as own:
        sender = radios.open_radio(args, devices[0], rate, True, any_rate=args.one_bit, **own)
    if args.max_gain is not None and sender.given["gain"] > args.max_gain:
        raise ValueError(f"--max-gain is under the device's lowest, {sender.given['gain']:g} dB")
    family = sender.driver.family.name
    if family == "HackRF" and _same_device(*devices):
        raise ValueError("one HackRF cannot send and receive at once; name two, each by its serial")
    # Its driver may crash when two are closed, so the second is not opened if its name tells.
    second_pluto = family == "Pluto" and args.tx != args.rx
    if second_pluto and "pluto" in args.rx.lower():
        raise ValueError(_TWO_PLUTOS)
    with radios.end_options(args, "rx", args.rx_gain) as own:
        listener, settings = targets.open_listener(args, devices[1], settings, **own)
    if second_pluto and listener.driver.family.name == "Pluto":
        raise ValueError(_TWO_PLUTOS)
    if args.rx_gain is None:
        low, high = listener.gain_range
        listener.set_gain(low + int(_RX_GAIN_SHARE * (high - low)))
    return sender, listener, settings


def _modes(asked: list[str] | None, wf: Waveform) -> list[str]:
    for name in asked or []:
        if not get_mode(wf, name).decodable():
            raise ValueError(f"--mode {name} cannot be decoded on this machine")
    return list(dict.fromkeys(asked or [])) or [n for n in carried_by(wf) if MODES[n].decodable()]


def _same_device(first: tuple[str, str], second: tuple[str, str]) -> bool:
    """True unless the arguments of one contradict the other's, so that they can match two."""
    one, other = map(common.blocks("_radios.families").parse_arguments, (first[1], second[1]))
    common_keys = one.keys() & other.keys()
    return bool(common_keys or first == second) and all(one[k] == other[k] for k in common_keys)


def _noted(trials: list[Trial], trial: Trial) -> None:
    trials.append(trial)
    print(_line(trial.summary), file=sys.stderr, flush=True)


def _software() -> dict[str, str]:
    gnuradio = common.blocks("_flowgraphs.sending").gr.version()
    return {"gr-zerocross": __version__, "gnuradio": gnuradio, "system": platform.platform()}


def _save(paths: list[Path], report: dict[str, Any], trials: list[Trial], wf: Waveform) -> None:
    from ..figures.air_test import plot_air_test

    with _files.replacing(paths[0]) as file:
        file.write(json.dumps(report, indent=1, allow_nan=False).encode() + b"\n")
    excerpts, rates = [t.excerpt for t in trials], (report["rx"]["rate"], report["symbol_rate"])
    frequency = report["rx"]["frequency"]
    sigmf_file.write(str(paths[2]), excerpts, SampleFormat("cf32"), wf, rates, frequency)
    plot_air_test(paths[1], report, excerpts[0], wf)


def _advice(
    report: dict[str, Any], settings: Settings, first: Trial, packet_bytes: int
) -> Iterator[str]:
    wf, rows = settings.wf, report["modes"] or report["steps"][-1:]
    clips_next = report.get("ending") == "clipping"
    counts = {name: sum(row.get(name) or 0 for row in rows) for name in radios.STREAM_FAULTS}
    yield from radios.faults(counts)
    if slow := any(row["too_slow"] for row in rows) and not report["passed"]:
        yield radios.TOO_SLOW
    levels = [row["snr_db"] for row in rows if row["snr_db"] is not None]
    if any(row["clipping"] for row in rows):
        yield "the receiver clips: lower --rx-gain, or add attenuation"
    elif not any(row["packets"] for row in rows) and (where := _elsewhere(settings, first)):
        yield f"the carriers are too far apart: {where}"
    elif not levels:
        gain = "lower --rx-gain" if clips_next else "raise --max-gain or --rx-gain"
        yield f"no burst was found: check the cable and the antenna names, then {gain}"
    elif not report["passed"] and not any(counts.values()) and not slow and report["modes"]:
        lossy = [row for row in rows if row["packets"] < row["sent"]]
        modes = [get_mode(wf, row["mode"]) for row in lossy]
        if settings.front_end.raw_signs:
            yield from (
                short := [s for m in modes if (s := shortfall(settings, m, packet_bytes, 2))]
            )
            # Signs show little of the Es/N0, so that of the search for a gain stands in.
            lossy = [] if short else [report["steps"][-1]] * len(lossy)
        weak = [
            mode.name
            for mode, row in zip(modes, lossy, strict=False)
            if (row["snr_db"] or 0)
            < ample_esn0_db(mode, packet_bytes) + _SIGNS_LOSS_DB * settings.front_end.raw_signs
        ]
        if weak:
            cure = "raise --max-gain or --rx-gain, use less attenuation"
            cure = "lower --rx-gain, so that the sender's gain can rise" if clips_next else cure
            names = ", ".join(weak)
            yield f"the signal is weak for {names}: {cure}, or choose other modes with --mode"
        elif lossy:
            yield "packets are lost though the signal is strong: try a lower --symbol-rate"


def _elsewhere(settings: Settings, trial: Trial) -> str | None:
    """Where the bursts are, if that is beyond the receiver's search."""
    diagnosis = Diagnosis(settings._replace(front_end=ORDINARY))
    diagnosis.survey.add(trial.excerpt)
    verdict = diagnosis.verdict(begun=False)
    return verdict.text if verdict and verdict.cause == "frequency" else None


def _line(row: dict[str, Any]) -> str:
    text = (
        f"{row['mode']:12} gain {row['gain']:5.4g} dB  {row['packets']:3} of {row['sent']} packets"
    )
    text += f"  peak {row['peak']:.2f}" + " CLIPS" * row["clipping"]
    for name, form in [
        ("snr_db", "Es/N0 {:.1f} dB"),
        ("frequency_offset_hz", "carrier {:+.0f} Hz"),
        ("clock_offset_ppm", "clock {:+.1f} ppm"),
        ("compression_db", "compression {:.1f} dB"),
    ]:
        text += "" if row.get(name) is None else "  " + form.format(row[name])
    faults = [f"{row[name]} {name.replace('_', ' ')}" for name in radios.STREAM_FAULTS if row[name]]
    return "  ".join([text, *faults])


def _compression(report: dict[str, Any]) -> str:
    if (gain := report["compression_gain"]) is not None:
        return f"the amplifier starts to compress at a gain of {gain:g} dB"
    gains = [row["gain"] for row in report["steps"] if row["compression_db"] is not None]
    if not gains:
        return "compression was not measured, as the signal was too weak or too strong for it"
    return f"the amplifier does not compress up to a gain of {max(gains):g} dB"


def _text(report: dict[str, Any], folder: str) -> str:
    return "\n".join(
        [
            f"transmit gain {report['tx']['gain']:g} dB: {_ENDINGS[report['ending']]}",
            _compression(report),
            *map(_line, report["modes"]),
            *radios.unknown(report["steps"][-1]),
            *report["advice"],
            f"{'PASSED' if report['passed'] else 'FAILED'}; the report is in {folder}",
        ]
    )
