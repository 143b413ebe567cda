import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from benchmarks.worker import Start, Task, Worker
from ssarc_bench.problems.spec import ProblemSpec

HS6 = ProblemSpec("HS6")


@pytest.mark.parametrize(
    ("body", "status"),
    [("os._exit(3)", "crashed"), ("time.sleep(600)", "time_limit"), ("1 / 0", "error")],
)
def test_a_failing_solver_costs_one_row(tmp_path, body, status):
    (tmp_path / "bad.py").write_text(f"import os, time\ndef solve(problem, settings): {body}\n")
    task = Task(f"{tmp_path}/bad.py:solve", time_limit=0.2 if status == "time_limit" else 60)
    with Worker(HS6, "builtin", "hold") as worker:
        assert worker.run(task)["status"] == status
        assert worker.run(Task("ssarc"))["status"] == "solved"


def test_a_solver_begins_at_the_perturbed_start(tmp_path):
    (tmp_path / "idle.py").write_text("def solve(problem, settings): return problem.x0\n")
    start = Start(1, seed=0, scale=0.1)
    with Worker(HS6, "builtin", "hold") as worker:
        record = worker.run(Task(f"{tmp_path}/idle.py:solve", start=start))
    assert record["f"] == pytest.approx((1 - start.point(HS6, np.array([-1.2, 1]))[0]) ** 2)


def test_no_library_starts_a_thread():
    code = "import benchmarks.speed.__main__, psutil; print(psutil.Process().num_threads())"
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    root = Path(__file__).parents[2]
    assert (
        subprocess.check_output([sys.executable, "-c", code], env=environment, cwd=root) == b"1\n"
    )


def test_starts_are_seeded_and_spread_as_stated():
    x0 = np.repeat([0.5, -30.0], 5000)
    point = Start(1, 0, 0.1).point(HS6, x0)
    assert (point - x0).reshape(2, -1).std(axis=1) == pytest.approx([0.1, 3], rel=0.05)
    assert np.array_equal(point, Start(1, 0, 0.1).point(HS6, x0))
    for other in (Start(2, 0, 0.1), Start(1, 1, 0.1)):
        assert not np.array_equal(point, other.point(HS6, x0))
