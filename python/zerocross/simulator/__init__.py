"""Whole systems in closed loop, with no GNU Radio."""
