"""A 1-bit receiver that moves its own oscillator, clock and thresholds, by its signs alone."""
