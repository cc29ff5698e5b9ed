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
