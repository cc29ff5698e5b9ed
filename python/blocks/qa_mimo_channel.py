import numpy as np
import pytest
from gnuradio import zerocross

from flowgraphs import gaussian, run_ports


def test_applies_the_matrix_and_keeps_every_sample():
    H, sent = gaussian(3, 2), gaussian(2, 777, seed=1)
    assert run_ports(zerocross.mimo_channel(H), sent, 3) == pytest.approx(H @ sent, abs=1e-5)


def test_noise_is_white_and_fixed_by_the_seed():
    def noise(seed, most):
        block = zerocross.mimo_channel(np.eye(2), 0.5, seed)
        return run_ports(block, np.zeros((2, 20_000)), 2, most=most)

    first = noise(1, 333)
    assert np.cov(first) == pytest.approx(0.25 * np.eye(2), abs=0.01)
    assert np.array_equal(first, noise(1, 4096))
    assert not np.array_equal(first, noise(2, 4096))


def test_negative_noise_is_refused():
    with pytest.raises(ValueError, match="noise_voltage"):
        zerocross.mimo_channel([[1]], -1)


@pytest.mark.parametrize("count", [5, 777])
def test_echoes_are_a_convolution_from_the_strongest_tap(count):
    taps, sent = gaussian(1, 2, 3) * [0.1, 9, 0.5], gaussian(2, count, seed=1)
    block = zerocross.mimo_channel(zerocross.SelectiveChannel(taps, np.arange(3) / 2), sps=2)
    expected = sum(map(np.convolve, sent, taps[0]))[1:-1]
    assert run_ports(block, sent, 1, most=50)[0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("delays", [(1, 9), (9, 1)])
def test_a_new_channel_may_have_longer_or_shorter_echoes(delays):
    first, then = (zerocross.SelectiveChannel([[[1, 0.5]]], [0, delay]) for delay in delays)
    block, (sent,) = zerocross.mimo_channel(first, sps=1), gaussian(1, 300)
    block.set_channel(then)
    expected = sent + 0.5 * np.pad(sent, (delays[1], 0))[:300]
    assert run_ports(block, [sent], 1, most=40)[0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("kind", [zerocross.mimo_channel, zerocross.spatial_mixer])
def test_process_of_a_subclass_is_called(kind):
    class Inverting(kind):
        def process(self, inputs):
            return [-output for output in super().process(inputs)]

    sent = gaussian(1, 300)
    assert run_ports(Inverting([[1]]), sent, 1) == pytest.approx(-sent, abs=1e-5)
