"""The full validation report on two cores: wall time, and the memory of all its processes."""

import resource
import subprocess
import sys
import tempfile
import time

from measure import baseline_seconds

baseline, began = baseline_seconds(), time.monotonic()
with tempfile.TemporaryDirectory() as folder:
    subprocess.run(
        [sys.executable, "-m", "covector", "report", "--out", folder, "--workers", "2", "--quiet"],
        check=True,
    )
seconds, largest = (
    time.monotonic() - began,
    resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3,
)
print(
    f"{seconds:.0f} s, or {seconds / baseline:.0f} baselines; "
    f"at most {largest:.0f} MB in each of three processes"
)
