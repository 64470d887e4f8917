import os

# Each test process has a core to itself.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest  # noqa: E402


@pytest.fixture(params=["radau", "lobatto", "gauss", "shooting"])
def method(request):
    return request.param
