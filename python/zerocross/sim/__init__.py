"""Channels, Monte Carlo sweeps and plots."""
