"""The package's public names, and what using them loads."""

import subprocess
import sys

import pytest

import ssarc_bench

SCRIPT = """
import sys
import ssarc_bench

assert "scipy" not in sys.modules
from scipy.optimize import minimize, rosen

line = {"type": "eq", "fun": lambda x: x[0] - x[1]}
assert ssarc_bench.minimize(rosen, [2, 3], constraints=line).success
assert minimize(rosen, [2, 3], constraints=line, method=ssarc_bench.ssarc).success
print(*sys.modules)
"""


def test_a_solve_loads_none_of_the_benchmarks_libraries():
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    loaded = {name.partition(".")[0] for name in done.stdout.split()}
    assert "scipy" in loaded
    assert not loaded & {"casadi", "pandas", "matplotlib", "pycutest"}


def test_the_public_names():
    assert set(ssarc_bench.__all__) == {"__version__", "load", "minimize", "ssarc"}
    assert set(ssarc_bench.__all__) <= set(dir(ssarc_bench))
    with pytest.raises(AttributeError, match="maximize"):
        _ = ssarc_bench.maximize
