import pytest
from hypothesis import settings

import virtual_radio

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture
def bench():
    if reason := virtual_radio.why_unavailable():
        pytest.skip(reason)
    bench = virtual_radio.Bench()
    yield bench
    bench.close()


@pytest.fixture
def folder(request, tmp_path, monkeypatch):
    """The working directory. It holds the test module's FILE, as `file`."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").write_bytes(request.module.FILE)
    return tmp_path
