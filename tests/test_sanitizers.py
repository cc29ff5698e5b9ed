import os
import platform

import pytest

from support import ROOT, run
from zerocross import _native


@pytest.mark.parametrize(
    "sanitizers",
    ["address,undefined,float-cast-overflow", pytest.param("thread", marks=pytest.mark.slow)],
)
def test_kernels_run_clean(sanitizers, tmp_path):
    flags = f"-Og -fsanitize={sanitizers} -fno-sanitize-recover=all"
    run("cmake", "-S", ROOT / "tests/native", "-B", tmp_path, f"-DCMAKE_CXX_FLAGS={flags}")
    run("cmake", "--build", tmp_path)
    # The sanitizers' memory layout clashes with the address randomisation of recent kernels.
    fixed_addresses = "setarch", platform.machine(), "--addr-no-randomize"
    rounds = 3 * int(os.getenv("ZEROCROSS_FUZZ", "1"))
    assert run(*fixed_addresses, tmp_path / "exercise", rounds).split() == _native.simd_paths()
