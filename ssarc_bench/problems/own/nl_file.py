"""`model.nl`, as AMPL, Pyomo and JuMP write it."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from ssarc_bench.errors import InputError
from ssarc_bench.problems.identity import Identity, digest_of
from ssarc_bench.problems.limits import Frame, sides_within
from ssarc_bench.problems.own.nl_text import HUGE, Tidy, tidy
from ssarc_bench.problems.problem import MAX_VARIABLES, Problem, require_supported
from ssarc_bench.problems.spec import Fixed, ProblemSpec
from ssarc_bench.problems.text import read_bytes


def check(spec: ProblemSpec) -> None:
    if spec.params:
        raise InputError(f"{spec.name} takes no parameters: remove {spec.params_text}")
    if not 0 < (n := read(spec).n) <= MAX_VARIABLES:
        raise InputError(f"{spec.name} has {n:,} variables, and may have 1 to {MAX_VARIABLES:,}")


def read(spec: ProblemSpec) -> Tidy:
    return tidy(read_bytes(spec.name), spec.name)


def identity(spec: ProblemSpec) -> Identity:
    return Identity("", digest_of([read(spec).text]))


def load(spec: ProblemSpec, fixed: Fixed) -> Problem:
    import casadi as ca

    from ssarc_bench.problems.graph import compile_graph

    file, model = read(spec), ca.NlpBuilder()
    require_supported(file.n, file.p, file.n, file.integers)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tidy.nl")
        path.write_text(file.text)
        model.import_nl(str(path))  # it negates an objective that is to be maximised
    bounds = sides_within(HUGE, np.array([model.x_lb, model.x_ub]))
    sides = sides_within(HUGE, np.array([model.g_lb, model.g_ub]))
    frame = Frame(model.x_init, bounds, file.p, sides, hold=fixed == "hold")
    require_supported(file.n, file.p, frame.free.size, 0)
    outputs = [model.f, ca.vertcat(ca.MX(0, 1), *model.g)]
    function = ca.Function("model", [ca.vertcat(*model.x)], outputs).expand()
    return replace(compile_graph(function, ca.SX, frame), maximises=file.maximises)
