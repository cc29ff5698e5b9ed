"""What `rx` says of each cause, with a place for the value that it was measured by."""

from ..packet.channel_estimate import EARLY_SYMBOLS, LATE_SYMBOLS

NO_AGC = "Turn the AGC off and set the gain by hand"
ADVICE = {
    "quantisation": "the signal is too weak for the converter: I and Q take only {:.0f} values. "
    "Raise the receiver's gain",
    "clipping": "clipping, of {:.1%} of the samples. Lower the gain; peaks are 11 dB over the mean",
    "agc": f"an AGC, or fast fading: the gain moves by {{:.0f}} dB within a burst. {NO_AGC}",
    "tone": "a strong tone, {} from the carrier. Use --lo-offset, or another frequency",
    "truncated": "samples were dropped inside bursts, which begin at an Es/N0 of {:.0f} dB and "
    "then lose their pilots. Record at a lower rate, or to a faster disk",
    "long_echo": "an echo {:.0f} symbols from the strongest path, and the equaliser reaches only "
    f"{EARLY_SYMBOLS} before it and {LATE_SYMBOLS} after. Lower --symbol-rate",
    "echoes": "echoes, or a narrow filter: the response varies by {:.0f} dB across the band. "
    "Move an antenna, widen the filter, or lower --symbol-rate",
    "high_pass": "a DC blocker or another high-pass filter cuts the signal within about {} of the "
    "centre. Turn it off, or tune off the signal: with --lo-offset on a radio, or else by the "
    "symbol rate, and give that as --offset",
    "compression": "distortion, as by an amplifier that is driven too hard: amplitudes are {:.0f} "
    "dB less exact than phases, and the peaks are flat. Lower the sender's gain",
    "phase_noise": "distortion by phase noise: phases are {:.0f} dB less exact than amplitudes. "
    "Use steady oscillators, a lower --frequency or a higher --symbol-rate",
    "skew": "Q comes a sample {} than I, so the two are paired wrongly. Mend that in the recorder, "
    "or shift Q by one sample",
    "unknown": "none that we know. Measured: {}. See `rx --plot`, check that both ends have the "
    "same --rolloff, and turn off whatever processes the samples on their way",
    "noise": "noise: Es/N0 is {:.1f} dB. Raise the gain",
    "partial": "no burst failed, so the samples begin after the first burst or end before the "
    "last. Start receiving earlier, or send with --repeat",
    "real": "the samples are real, or I and Q are the same. Record both I and Q",
    "unsupported": "the bursts are of a later release, or need a library or a plug-in that is "
    "missing, or are a framer's, which a synchroniser reads",
    "dropout": "{} bursts left no trace between others that were found. Samples were dropped, or "
    "the signal was blocked or jammed for a while. Send with --repeat",
}
