"""`python -m benchmarks FOLDER` measures, writes the results there, and prints them."""

import json
import math
import sys
from collections.abc import Callable, Iterator
from itertools import cycle
from pathlib import Path
from typing import Any

import pandas as pd
import scipy
from scipy.optimize import OptimizeResult
from threadpoolctl import threadpool_limits

import ssarc_bench
from benchmarks import summary
from benchmarks.disguises import DERIVATIVES
from benchmarks.sweep import SETS, OutOfCalls, cases, known_problems, measured, verdict
from benchmarks.workloads import WORKLOADS, Minimize
from ssarc_bench.bench.solvers.registry import get_solver
from ssarc_bench.bench.storing.provenance import machine

_SEED, _PAIRS = 2027, 3  # the seed was not used in tuning
_SOLVERS: dict[str, dict[str, Any]] = {
    "ssarc": {"method": ssarc_bench.ssarc},
    "SLSQP": {"method": "SLSQP"},
    "SLSQP, tight": {"method": "SLSQP", "tol": 1e-12, "options": {"maxiter": 1000}},
    "trust-constr": {"method": "trust-constr"},
}
_SLOW = {"trust-constr": "convex"}  # a solver that would take an hour, and its one set


def swept() -> Iterator[dict[str, Any]]:
    """The kinds of derivative take turns. Each solver meets each case in the same form."""
    for name in SETS:
        print(f"Solving {name} in disguises.", file=sys.stderr)
        all_cases = cases(known_problems(name, _SEED), _SEED, _PAIRS)
        for number, (case, derivatives) in enumerate(zip(all_cases, cycle(DERIVATIVES))):
            for solver, settings in _SOLVERS.items():
                if _SLOW.get(solver, name) != name:
                    continue
                outcome = measured(case.problem.arguments(derivatives) | settings)
                yield {
                    "set": name,
                    "case": number,
                    "problem": case.problem.known.name,
                    "disguise": case.disguise,
                    "derivatives": derivatives,
                    "solver": solver,
                    "verdict": verdict(case.problem, outcome.result),
                    "calls": outcome.calls,
                    "CPU": float(f"{outcome.seconds:.3g}"),
                }


def worked(workload: Callable[[Minimize], float], settings: dict[str, Any]) -> dict[str, Any]:
    totals = {"calls": 0, "CPU": 0.0}

    def minimize(fun: Any, x0: Any, **more: Any) -> OptimizeResult:
        outcome = measured({"fun": fun, "x0": x0, **more, **settings}, most_calls=100_000)
        totals["calls"] += outcome.calls
        totals["CPU"] += outcome.seconds
        if outcome.result is None:
            raise OutOfCalls
        return outcome.result

    try:
        return {"cost": workload(minimize), **totals}
    except OutOfCalls:
        return {"cost": math.nan, **totals}


def workloads() -> Iterator[dict[str, Any]]:
    for workload, peer in WORKLOADS.items():
        print(f"Running {workload.__name__}.", file=sys.stderr)
        for solver, settings in (("ssarc", _SOLVERS["ssarc"]), (peer["method"], peer)):
            yield {"workload": workload.__name__, "solver": solver, **worked(workload, settings)}


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with threadpool_limits(1):
        tables = {"sweep": pd.DataFrame(swept()), "workloads": pd.DataFrame(workloads())}
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    setting = {"ssarc": get_solver("ssarc").version, "scipy": scipy.__version__, **machine()}
    (folder / "setting.json").write_text(json.dumps(setting, indent=2) + "\n", encoding="utf-8")
    print(summary.sweep(folder), summary.workloads(folder), summary.setting(folder), sep="\n\n")
    if wrong := summary.false_successes(folder):
        sys.exit(f"ssarc reported a false success on: {'; '.join(wrong)}.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
