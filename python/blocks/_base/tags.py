"""The keys of our stream tags. docs/reference/blocks.md describes them."""

# On the first item of a stream: how many items a frame and its guard take.
PERIOD_TAG = "zc_frame_period"
# On a padded last frame: how many of its bits are data.
BITS_TAG = "zc_frame_bits"
# On a burst's first sign or sample: its metadata.
BURST_TAG = "zc_burst"
# On a frame's first item: its index in the sender's stream, which places the scrambler.
INDEX_TAG = "zc_frame_index"
# On the first of the zeros that stand for lost frames: how many frames.
LOST_TAG = "zc_frames_lost"
