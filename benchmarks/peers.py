"""GNU Radio's own QPSK chains, and what the benchmarks of blocks share."""

import time
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, digital, filter, gr, zerocross
from measure import Rate

SPS = 4
RNG = np.random.default_rng(0)
_PEER_SAMPLES = 12_000_000


def pdu(payload: bytes) -> Any:
    return pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(payload), list(payload)))


def samples_per_second(count: int, *chain: Any) -> float:
    """Runs a chain of blocks, with a null sink at its end, in which `count` samples flow."""
    top, size = gr.top_block(), chain[-1].output_signature().sizeof_stream_item(0)
    top.connect(*chain, blocks.null_sink(size))
    return timed(top, count)


def timed(top: gr.top_block, count: int) -> float:
    start = time.perf_counter()
    top.run()
    zerocross.raise_failure()
    return count / (time.perf_counter() - start)


def head(count: int) -> Any:
    return blocks.head(gr.sizeof_gr_complex, count)


def looped(samples: np.ndarray) -> Any:
    return blocks.vector_source_c(samples.tolist(), True)


def qpsk_chain() -> float:
    """GNU Radio's fastest way to send QPSK: symbols into an interpolating filter of 65 taps."""
    symbols = RNG.choice([-1, 1], (30_000, 2)) @ [1, 1j]
    shaper = filter.interp_fir_filter_ccf(
        SPS, filter.firdes.root_raised_cosine(SPS, SPS, 1, 0.22, 65)
    )
    return samples_per_second(_PEER_SAMPLES, looped(symbols), shaper, head(_PEER_SAMPLES))


def generic_demod() -> Rate:
    """On the signal of `generic_mod`, at an Es/N0 of 25 dB."""
    options = digital.constellation_qpsk().base(), True, SPS
    top, sink = gr.top_block(), blocks.vector_sink_c()
    modulator = digital.generic_mod(*options, excess_bw=0.22)
    top.connect(blocks.vector_source_b(list(RNG.bytes(20_000))), modulator, sink)
    top.run()
    signal, count = with_noise(np.array(sink.data()), 25), _PEER_SAMPLES // 3

    def measure() -> float:
        demodulator = digital.generic_demod(*options, excess_bw=0.22)
        return samples_per_second(count, looped(signal), head(count), demodulator)

    return measure


def with_noise(signal: np.ndarray, esn0_db: float, rms: float | None = None) -> np.ndarray:
    voltage = (rms or np.std(signal)) * np.sqrt(SPS / 2 / 10 ** (esn0_db / 10))
    return signal + RNG.normal(0, voltage, (len(signal), 2)) @ [1, 1j]
