"""The method itself: waveform, mapping, pulses, precoders, zero forcing and detection.

Notation follows the paper. A frame has N symbols; per symbol, the transmitter sends M_tx samples
and the receiver takes M_rx signs. A rail is I or Q. A pattern c is the signs that a rail should
have at the receiver, and its margin is the least distance of a noiseless sample from zero.
"""
