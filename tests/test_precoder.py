import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import zerocross
from support import DATA, PAPER_CASES, random_patterns, waveform
from zerocross import Precoder, _native
from zerocross.modem import filters, pulses
from zerocross.modem.model import frame_model

REFERENCE = [json.loads(line) for line in (DATA / "optimal_margins.jsonl").read_text().splitlines()]
ROUNDING_DB = 3e-5  # the reference has six figures


def db(ratio):
    return 20 * np.log10(ratio)


@pytest.mark.parametrize("case", PAPER_CASES)
@pytest.mark.parametrize(
    ("solver", "tolerance_db"),
    [("native", 0.05), ("native", 0.001), ("osqp", 0.05), ("cvxpy", 0.001)],
)
def test_reference_margins(case, solver, tolerance_db):
    rows = [r for r in REFERENCE if (r["rx_oversampling"], r["tx_oversampling"]) == case]
    wf = waveform(*case, span=None)
    patterns = zerocross.map_bits([[int(bit) for bit in r["bits"]] for r in rows], wf)
    assert ["".join("-+"[int(s > 0)] for s in p) for p in patterns] == [r["pattern"] for r in rows]
    frames = Precoder(wf, solver, tolerance_db).solve(patterns)
    loss_db = db([r["margin"] for r in rows] / frames.margin)
    assert np.abs(loss_db).max() <= tolerance_db
    assert frames.proven.all()
    assert (loss_db <= frames.gap_db + ROUNDING_DB).all()


@given(
    st.sampled_from([(r, t) for r in range(1, 9) for t in range(1, r + 1) if r % t == 0]),
    st.integers(1, 16),
    st.sampled_from([0, 0.22, 0.5, 1]),
    st.sampled_from([None, 0.9, 1.5, 3]),
    st.sampled_from([None, 3, 8]),
)
def test_samples_achieve_the_margin_and_the_gap_holds(case, symbols, rolloff, bandwidth, span):
    wf = waveform(*case, symbols=symbols, rolloff=rolloff, bandwidth=bandwidth, span=span)
    patterns, model = random_patterns(wf, 3), frame_model(wf)
    frames, peer = Precoder(wf).solve(patterns), Precoder(wf, "cvxpy").solve(patterns)
    achieved = (patterns * (frames.samples @ model.response.T)).min(axis=1)
    assert achieved == pytest.approx(frames.margin, abs=1e-7)
    assert np.linalg.norm(frames.samples @ model.cost.T, axis=1) == pytest.approx(
        1.0 * frames.feasible
    )
    made = peer.margin > 1e-4
    assert frames.proven[made].all()
    assert (db(peer.margin[made] / frames.margin[made]) <= frames.gap_db[made] + 1e-5).all()


@pytest.mark.parametrize("solver", ["native", "osqp", "cvxpy"])
def test_impossible_pattern_is_reported(solver):
    wf = waveform(2, 1, symbols=10)
    frames = Precoder(wf, solver).solve([(-1) ** np.arange(21), np.ones(21)])
    assert frames.feasible.tolist() == frames.proven.tolist() == [False, True]
    assert (frames.margin[0], frames.gap_db[0]) == (0, np.inf)
    assert not frames.samples[0].any()


def test_least_margin_gives_up_only_frames_under_it():
    precoder, patterns = Precoder(waveform()), random_patterns(waveform(), 200)
    full, pruned = precoder.solve(patterns), precoder.solve(patterns, least_margin=0.066)
    assert pruned.feasible[full.margin >= 0.066].all()
    assert not pruned.feasible[full.margin < 0.064].any()


def test_result_depends_on_neither_threads_nor_order():
    wf = waveform(3, 1)
    patterns = random_patterns(wf, 700)
    one = Precoder(wf, threads=1).solve(patterns)
    many = Precoder(wf, threads=4).solve(patterns[::-1])
    assert np.array_equal(one.samples, many.samples[::-1])


def test_empty_batch():
    assert Precoder(waveform()).solve(np.ones((0, 101))).samples.shape == (0, 101)


@pytest.mark.parametrize(
    ("arguments", "cause"), [(("fast",), "solver"), (("native", 0), "tolerance_db")]
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        Precoder(waveform(), *arguments)


def test_ridge_keeps_samples_small_at_little_cost():
    patterns = random_patterns(waveform(), 100)
    real, ideal = (Precoder(waveform(span=span)).solve(patterns) for span in (8, None))
    assert np.abs(real.samples).max() < 2 < 20 < np.abs(ideal.samples).max()
    assert db(ideal.margin.mean() / real.margin.mean()) < 0.15


@pytest.mark.parametrize("rolloff", [0.1, 0.25, 0.5, 1])
def test_root_pulse_twice_is_the_raised_cosine(rolloff):
    t = np.arange(-1600, 1601) / 8
    root = pulses.root_raised_cosine(t, rolloff)
    cosine = pulses.raised_cosine(t, rolloff)
    assert np.convolve(root, root, "same") / 8 == pytest.approx(cosine / cosine.max(), abs=1e-4)
    assert cosine[::8] / cosine.max() == pytest.approx(1.0 * (t[::8] == 0), abs=1e-12)


def test_zero_forcing():
    H = np.random.default_rng(0).normal(size=(5, 50, 2)) @ [1, 1j]
    matrix, beta = zerocross.zero_forcing(H)
    assert H @ matrix == pytest.approx(beta * np.eye(5))
    assert beta**2 == pytest.approx(5 / np.trace(np.linalg.inv(H @ H.conj().T)).real)
    assert zerocross.zero_forcing(H * 1e-200)[1] / 1e-200 == pytest.approx(beta)


@pytest.mark.parametrize(
    ("H", "cause"),
    [
        (np.ones((3, 2)), "more users"),
        (np.ones((2, 3)), "singular"),
        ([[0]], "singular"),
        ([[1, np.nan]], "NaN"),
        ([[1, np.inf]], "infinite"),
        ([1, 2], "shape"),
        ([[1, 2], [3]], "matrix"),
    ],
)
def test_bad_channel(H, cause):
    with pytest.raises(ValueError, match=cause):
        zerocross.zero_forcing(H)


@pytest.mark.parametrize("path", _native.simd_paths())
@pytest.mark.parametrize("case", PAPER_CASES)
def test_simd_path_agrees_with_the_portable_one(path, case):
    wf = waveform(*case)
    patterns = random_patterns(wf, 70)

    def run(name, tolerance_db):
        _native.use_simd_path(name)
        assert _native.simd_path() == name
        frames = Precoder(wf, tolerance_db=tolerance_db).solve(patterns)
        return frames, filters.shaping_stream(wf, 5).push(patterns.ravel() * (1 + 2j))

    try:
        (exact, expected), (frames, shaped) = run("portable", 1e-4), run(path, 0.05)
    finally:
        _native.use_simd_path(_native.simd_paths()[0])
    assert frames.proven.all()
    assert np.median(frames.gap_db) > 0.02  # from the search, not from the exact finish
    assert (db(exact.margin / frames.margin) <= frames.gap_db + 1e-9).all()
    assert np.abs(shaped - expected).max() < 1e-5
