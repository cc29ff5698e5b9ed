"""The packet link: the burst format, its transmitter, and the stages of its receiver."""
