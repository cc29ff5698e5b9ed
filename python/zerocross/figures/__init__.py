"""The figures that the commands draw, and the measurements behind them."""
