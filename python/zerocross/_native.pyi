"""The C++ kernels. Their methods, units and array shapes are in include/zerocross/."""

import enum

import numpy as np

BLOCK_SYMBOLS: int
PREDICTOR_ORDER: int

def simd_paths() -> list[str]: ...
def source_digest() -> str: ...
def simd_path() -> str: ...
def multiply_adds(count: int, /) -> float: ...
def use_simd_path(name: str, /) -> None: ...
def choose_flags(
    values: np.ndarray, bits: int, masks: np.ndarray, costs: np.ndarray, beam: int, /
) -> np.ndarray: ...

class FrameSolver:
    def __init__(
        self, response: np.ndarray, synthesis: np.ndarray, even: int, symbols: int, /
    ) -> None: ...
    def solve(
        self,
        patterns: np.ndarray,
        floors: np.ndarray,
        tolerance_db: float,
        threads: int,
        may_round: bool,
        /,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]: ...

class FilterBank:
    def __init__(self, bank: np.ndarray, centre: int, /) -> None: ...
    def apply(self, samples: np.ndarray, positions: np.ndarray, /) -> np.ndarray: ...
    def sweep(
        self, samples: np.ndarray, start: float, step: float, count: int, /
    ) -> np.ndarray: ...

class WarmStart:
    def __init__(self, reach: int, /) -> None: ...

_Targets = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, int]
# Stiffness, floor, tolerance, most steps, and the most peak power over the mean.
_Settings = tuple[float, float, float, int, float]

class PeakCanceller:
    def __init__(
        self, shaper: FilterBank, samples: np.ndarray, waveforms: np.ndarray, tx: int, /
    ) -> None: ...

class SeamlessPrecoder:
    def __init__(
        self,
        step_filter: np.ndarray | tuple[int, np.ndarray, np.ndarray],
        to_samples: FilterBank,
        to_received: FilterBank,
        rx: int,
        edge: int,
        /,
    ) -> None: ...
    def with_peak_solver(
        self,
        filters: list[np.ndarray],
        to_samples: FilterBank,
        canceller: PeakCanceller,
        rx: int,
        tx: int,
        value_range: float,
        first_gain: float,
        /,
    ) -> SeamlessPrecoder: ...
    def teach(
        self,
        targets: _Targets,
        settings: _Settings,
        warm_start: WarmStart,
        /,
    ) -> None: ...

class PendingPrecoding:
    def __init__(
        self,
        precoder: SeamlessPrecoder,
        targets: _Targets,
        settings: _Settings,
        warm_start: WarmStart | None,
        with_received: bool,
        ahead: bool,
        /,
    ) -> None: ...
    def result(self) -> tuple[np.ndarray, np.ndarray, float, float, float, float, float]: ...

def detect_from_signs(labels: np.ndarray, signs: np.ndarray, /) -> np.ndarray: ...
def map_to_signs(words: np.ndarray, bits: np.ndarray, /) -> np.ndarray: ...
def all_finite(values: np.ndarray, /) -> bool: ...
def combine(matrix: np.ndarray, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> None: ...
def convolve(
    spectra: np.ndarray, taps: int, inputs: list[np.ndarray], outputs: list[np.ndarray]
) -> None: ...
def threshold(samples: np.ndarray, /) -> np.ndarray: ...
def complex_signs(samples: np.ndarray, /) -> np.ndarray: ...
def join_signs(signs: np.ndarray, /) -> np.ndarray: ...
def largest_part(samples: np.ndarray, /) -> float: ...
def array_at(buffer: object, kind: np.dtype, count: int, /) -> np.ndarray: ...
def rough_dc(samples: np.ndarray, /) -> complex: ...
def without_tones(y: np.ndarray, spacing: int, /) -> np.ndarray: ...
def score_preamble(y: np.ndarray, word: int, /) -> np.ndarray: ...

class Synchroniser:
    frequency: float
    delay: float
    clock_offset: float
    snr: float
    gain: float
    def __init__(
        self, bank: FilterBank, samples: np.ndarray, sps: float, origin: float, frequency: float, /
    ) -> None: ...
    def equalise(
        self, real: FilterBank, imaginary: FilterBank, interpolator: FilterBank, rate: int, /
    ) -> None: ...
    def fit(self, times: np.ndarray, signs: np.ndarray, passes: int, /) -> None: ...
    def resample(self, count: int, rate: int, /) -> np.ndarray: ...

class LdpcDecoder:
    def __init__(
        self,
        edges: np.ndarray,
        lifting: int,
        blocks: int,
        data_bits: int,
        parity_start: int,
        positions: np.ndarray,
        /,
    ) -> None: ...
    def decode(self, llrs: np.ndarray, iterations: int, /) -> tuple[np.ndarray, bool]: ...

class Observed:
    def __init__(
        self,
        level: np.ndarray,
        table: np.ndarray,
        quadratic: bool,
        values: np.ndarray,
        width: int,
        stride: int,
        lead: int,
        steps: int,
        /,
    ) -> None: ...
    def extrinsic(self, odds: np.ndarray, /) -> np.ndarray: ...

class PendingDecoding:
    def __init__(
        self,
        observed: Observed,
        decoder: LdpcDecoder,
        places: np.ndarray,
        flips: np.ndarray,
        iterations: tuple[int, ...],
        ahead: bool,
        /,
    ) -> None: ...
    def result(self) -> np.ndarray: ...

def periodograms(samples: np.ndarray, stride: int, window: np.ndarray, /) -> np.ndarray: ...

SEARCH_WINDOW: int

class Reconstructor:
    def __init__(
        self, step: int, block: int, hop: int, turn: float, width: float, most_offset: float, /
    ) -> None: ...

class PendingReconstruction:
    def __init__(
        self,
        reconstructor: Reconstructor,
        negative: np.ndarray,
        missing: int,
        phase: float,
        hops: int,
        shared: bool,
        /,
    ) -> None: ...
    def result(self) -> tuple[np.ndarray, int]: ...

class Stage(enum.Enum):
    hold = 0
    idle = 1
    search = 2
    head = 3
    payload = 4

MOST_SYNC_SHIFT: int

class Pilots:
    def __init__(
        self,
        spectra: np.ndarray,
        shapes: np.ndarray,
        size: int,
        context: int,
        rate: int,
        symbols: np.ndarray,
        envelope: np.ndarray,
        power: float,
        amplitude: float,
        time: float,
        /,
    ) -> None: ...

class ChannelTrack:
    motion: Motion
    surprised: bool
    def __init__(self, shares: np.ndarray, antennas: int, /) -> None: ...

class PendingUpdate:
    def __init__(
        self, track: ChannelTrack, pilots: Pilots, signs: np.ndarray, shared: bool, /
    ) -> None: ...
    def result(self) -> tuple[ChannelTrack, list[float], list[float]] | None: ...

def perron(matrix: np.ndarray, /) -> tuple[float, np.ndarray]: ...

class Motion:
    doppler: float
    power: float
    def __init__(self, prior: np.ndarray, /) -> None: ...
    def __len__(self) -> int: ...
    def add(
        self, time: float, gains: np.ndarray, noise: float, level: float, level_variance: float, /
    ) -> None: ...
    def at(self, time: float, /) -> np.ndarray: ...
    def errors(self, time: float, made_for: float, /) -> list[float]: ...
    def doubt(self, time: float, /) -> float: ...
    def profile(self) -> np.ndarray: ...

class Controls:
    time: float
    period: float
    phase: float
    frequency: float
    threshold: complex

class Steering:
    controls: Controls
    gain: float
    stage: Stage
    block_signs: int
    def __init__(self, rx_oversampling: int, delay_symbols: float, one_sender: bool, /) -> None: ...
    def hears_lead_in(self) -> bool: ...
    def expect_crossings(self, places: int, /) -> None: ...
    def step(self, signs: np.ndarray, /) -> None: ...

class Comparators:
    offset: complex
    def __init__(self, bank: FilterBank, half: int, sps: float, per_symbol: int, /) -> None: ...
    def feed(self, samples: np.ndarray, /) -> None: ...
    def run(self, steering: Steering, blocks: int, /) -> np.ndarray: ...

class ThreadState: ...

def fail_at_exit(wanted: bool) -> None: ...
