import os

# Each test process has a core to itself.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest  # noqa: E402

# Lobatto and Gauss share all but their rules with Radau.
OTHER_RULES = [pytest.param(name, marks=pytest.mark.slow) for name in ("lobatto", "gauss")]


@pytest.fixture(params=["radau", *OTHER_RULES, "shooting"])
def method(request):
    return request.param
