"""Packets on air: modes, coding, the burst format, synchronisation and channel sounding."""
