"""Error-correcting codes. They know nothing of the waveform."""
