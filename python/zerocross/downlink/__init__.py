"""The closed-loop downlink: slots, channel sounding, tracking, scheduling and 1-bit users."""
