"""Refuses a GNU Radio on which the blocks would fail later, with no clear cause."""

from gnuradio import gr

if not hasattr(gr, "block_detail") or (int(gr.major_version()), int(gr.api_version())) > (3, 10):
    raise ImportError(
        f"the blocks of gr-zerocross need GNU Radio 3.10, and this is {gr.version()}. From 3.11 "
        "on, Python cannot see `block_detail`, by which they find the end of a stream",
        name="block_detail",
    )
