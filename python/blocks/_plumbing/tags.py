"""The keys of our stream tags. docs/blocks.md describes them."""

# On the first item of a stream: how many items a frame and its guard take.
PERIOD_TAG = "zc_frame_period"
# On a padded last frame: how many of its bits are data.
BITS_TAG = "zc_frame_bits"
# On a burst's first sign: its PDU's metadata, and how many `signs` it has.
BURST_TAG = "zc_burst"
