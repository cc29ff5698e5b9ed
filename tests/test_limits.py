"""At each limit things work, and past it they are refused, all within 2 GB of address space."""

import json
import os
import resource

import numpy as np
import pytest

from support import assert_refused, command


def capped(*words, cwd):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))

    # Each BLAS thread reserves address space, and a large machine has many.
    return command(*words, cwd=cwd, preexec_fn=cap, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("ber --snr 0 --symbols 1025", "symbols must be a whole number from 1 to 1024"),
        ("ber --snr 0 --rx-oversampling 9", "from 1 to 8"),
        ("ber --snr 0 --span 1000000000", "span"),
        ("ber --snr 0:1e-300:1", "1 to 1000 points"),
        ("ber --snr 0 --channel rayleigh --antennas 1000000000", "1 to 1024"),
        ("ber --snr 0 --channel huge.npy", "16,777,216 values"),
        ("loopback file --out x --sps 1000000000", "1 to 1024"),
        ("tx file --to x --packet-bytes 8193", "8192"),
        ("downlink file --antennas 129 --out x", "1 to 128"),
        ("rx --from huge.sigmf-meta --out x", "over 64 MiB"),
        ("plot huge.sigmf-meta --out x.png", "over 16 MiB"),
    ],
)
def test_past_a_limit(tmp_path, words, cause):
    (tmp_path / "file").write_text("data")
    np.lib.format.open_memmap(tmp_path / "huge.npy", "w+", np.int8, (10**4, 10**4))
    with open(tmp_path / "huge.sigmf-meta", "wb") as sparse:
        sparse.truncate(2**32)
    assert_refused(capped(*words.split(), cwd=tmp_path), cause)


@pytest.mark.parametrize(
    "words",
    [
        "ber --snr 0 --max-frames 1 --workers 1 --channel rayleigh --antennas 1024 --users 64",
        "ber --snr 0:0.01:9.99 --max-frames 1 --workers 1 --symbols 400",
        "tx file --to x --packet-bytes 8192 --sps 1024 --format ci8",
        "loopback file --out x",
    ],
)
def test_within_the_limits(tmp_path, words):
    (tmp_path / "file").write_bytes(bytes(8176))
    done = capped(*words.split(), "--json", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)
