"""The method itself: waveform, mapping, pulses, precoders, zero forcing and detection."""
