"""What happens between the antennas: fading, oscillator offsets and noise."""
