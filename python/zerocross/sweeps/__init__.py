"""Error-rate sweeps and information rates: their schemes, workers and result files."""
