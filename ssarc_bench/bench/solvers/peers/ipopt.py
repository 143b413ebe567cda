"""IPOPT with MUMPS (Wächter and Biegler, 2006)."""

import math
from ctypes import c_double, c_int
from functools import partial
from typing import Any

import numpy as np

from ssarc_bench.bench.measuring.residual import is_general
from ssarc_bench.bench.protocol import Outcome, Settings
from ssarc_bench.bench.solvers.peers import MET, libipopt
from ssarc_bench.bench.solvers.peers.callbacks import Guard, Triplets
from ssarc_bench.errors import InputError
from ssarc_bench.problems.problem import Problem
from ssarc_bench.solver.model import Vector

# IPOPT's return codes, as our status and its own name.
ENDINGS = {
    0: ("stalled", "Solve_Succeeded"),
    1: ("stalled", "Solved_To_Acceptable_Level"),
    2: ("infeasible", "Infeasible_Problem_Detected"),
    3: ("stalled", "Search_Direction_Becomes_Too_Small"),
    4: ("unbounded", "Diverging_Iterates"),
    5: ("stalled", MET),
    6: ("stalled", "Feasible_Point_Found"),
    -1: ("max_iter", "Maximum_Iterations_Exceeded"),
    -2: ("stalled", "Restoration_Failed"),
    -3: ("stalled", "Error_In_Step_Computation"),
    -4: ("stalled", "Maximum_CpuTime_Exceeded"),
    -5: ("stalled", "Maximum_WallTime_Exceeded"),
    -10: ("unsupported", "Not_Enough_Degrees_Of_Freedom: more equations than variables"),
    -12: ("error", "Invalid_Option: this build lacks what an option asks for"),
    -13: ("error", "Invalid_Number_Detected: a value is NaN or infinite"),
    -102: ("error", "Insufficient_Memory"),
}


def load() -> str:
    """Load the library and return its version."""
    return f"{libipopt.library_version()} on {libipopt.choose_blas()}"


def options(problem: Problem, settings: Settings) -> dict[str, str | int | float]:
    """Ours, which the user's override. POUNCE takes the same ones."""
    if "option_file_name" in settings.options:
        raise InputError("a run could not record what the file sets; give each option by name")
    if settings.options.get("hessian_approximation") == "exact" and not problem.hessian:
        raise InputError("hessian_approximation=exact needs a Hessian, and the problem has none")
    ours: dict[str, str | int | float] = {
        "print_level": 0,
        "sb": "yes",
        "option_file_name": "",  # or an ipopt.opt in the working folder would change the results
        "max_iter": settings.max_iter,
        # IPOPT tests maximum norms. These bounds keep it from stopping short of Res ≤ tol, and
        # `_Callbacks.goes_on` keeps it from going past.
        "tol": float(settings.tol),
        "dual_inf_tol": settings.tol / math.sqrt(len(problem.x0)),
        "constr_viol_tol": settings.tol / math.sqrt(max(problem.p, 1)),
        "acceptable_iter": 0,
        "acceptable_tol": float(settings.tol),
        "hessian_approximation": "exact" if problem.hessian else "limited-memory",
    }
    if is_general(problem.limits):
        # Its errors add up in Res. `constr_viol_tol` also caps how far it relaxes the bounds.
        share = settings.tol / math.sqrt(len(problem.x0) + problem.p) / 2
        ours |= dict.fromkeys(("dual_inf_tol", "constr_viol_tol", "compl_inf_tol"), share)
    return ours


def start(problem: Problem) -> Vector:
    """IPOPT takes its scaling from the start as given, before it moves it inside the bounds."""
    return np.array(problem.x0 if problem.given_x0 is None else problem.given_x0, dtype=float)


def solve(problem: Problem, settings: Settings) -> Outcome:
    library, calls, guard = libipopt.library(), _Callbacks(problem, settings), Guard()
    x, y, limits = start(problem), np.zeros(problem.p), problem.limits
    sides = [  # kept in a variable, as are the functions: IPOPT gets only their addresses
        np.ascontiguousarray(side, dtype=float)
        for side in (limits.x_lower, limits.x_upper, limits.c_lower, limits.c_upper)
    ]
    addresses = [side.ctypes.data if side.size else None for side in sides]
    functions = (
        libipopt.VALUE(partial(guard.call, calls.objective)),
        libipopt.CONSTRAINTS(partial(guard.call, calls.constraints)),
        libipopt.VALUE(partial(guard.call, calls.gradient)),
        libipopt.JACOBIAN(partial(guard.call, calls.jacobian)),
        libipopt.HESSIAN(partial(guard.call, calls.hessian)),
    )
    on_iteration = libipopt.ITERATION(partial(guard.call, calls.goes_on))
    calls.handle = handle = library.CreateIpoptProblem(
        *(len(x), *addresses[:2]),
        *(problem.p, *addresses[2:]),
        *(len(calls.first), len(calls.second or ()), 0),
        *functions,
    )
    if not handle:
        return Outcome(x, 0, "unsupported", "IPOPT needs a variable, and one in some constraint")
    try:
        for name, value in options(problem, settings).items():
            if not libipopt.set_option(handle, name, value):
                raise RuntimeError(f"IPOPT refuses {name}={value}")
        for name, text in settings.options.items():
            libipopt.set_typed_option(handle, name, text)
        library.SetIntermediateCallback(handle, on_iteration)
        with guard:
            code = library.IpoptSolve(handle, x.ctypes.data, None, None, y.ctypes.data, *[None] * 3)
    finally:
        library.FreeIpoptProblem(handle)
    return outcome("IPOPT", x, y, calls.iterations, code)


def outcome(solver: str, x: Vector, y: Vector, iterations: int, code: int) -> Outcome:
    """IPOPT's Lagrangian is f + yᵀc."""
    status, message = ENDINGS.get(code, ("error", f"return code {code}"))
    return Outcome(x, iterations, status, f"{solver}: {message}", multipliers=-y)


def log_line(restoring: int, count: int, f: float, primal: float, dual: float) -> str:
    mark = "r" if restoring else " "
    return f"{count:4d}{mark} f {f:15.8e}  inf_pr {primal:.2e}  inf_du {dual:.2e}"


class _Callbacks:
    """The functions that IPOPT calls, with the C interface's arguments; arrays are addresses."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.first = Triplets(problem.jacobian_pattern())
        self.second = Triplets(problem.hessian_pattern(), lower=True) if problem.hessian else None
        self.handle, self.iterations = 0, 0

    def objective(self, n: int, x: int, _new: bool, out: int, _: None) -> bool:
        c_double.from_address(out).value = self.problem.objective(_array(x, n))
        return True

    def constraints(self, n: int, x: int, _new: bool, p: int, out: int, _: None) -> bool:
        if p:
            _array(out, p)[:] = self.problem.constraints(_array(x, n))
        return True

    def gradient(self, n: int, x: int, _new: bool, out: int, _: None) -> bool:
        return _give_derivative(self.problem.gradient(_array(x, n)), out)

    def jacobian(self, n: int, x: int, *rest: int) -> bool:
        *_, rows, columns, out, _user_data = rest
        if not out:
            return _give_pattern(self.first, rows, columns)
        return _give_derivative(self.first.values(self.problem.jacobian(_array(x, n))), out)

    def hessian(
        self, n: int, x: int, _new: bool, weight: float, p: int, y: int, *rest: int
    ) -> bool:
        assert self.problem.hessian and self.second is not None
        *_, rows, columns, out, _user_data = rest
        if not out:
            return _give_pattern(self.second, rows, columns)
        hessian = self.problem.hessian(_array(x, n), -_array(y, p), weight)
        return _give_derivative(self.second.values(hessian), out)

    def goes_on(
        self, restoring: int, count: int, f: float, primal: float, dual: float, *_: object
    ) -> bool:
        self.iterations = count
        if self.settings.log:
            self.settings.log(log_line(restoring, count, f, primal, dual))
        return bool(restoring) or not self.settings.is_solved(count, self._iterate, dual)

    def _iterate(self) -> tuple[Vector, Vector]:
        """x and our multipliers, unscaled."""
        x, y = np.full(len(self.problem.x0), np.nan), np.zeros(self.problem.p)
        libipopt.library().GetIpoptCurrentIterate(
            self.handle, False, len(x), x.ctypes.data, None, None, len(y), None, y.ctypes.data
        )
        return x, -y


def _give_pattern(entries: Triplets, rows: int, columns: int) -> bool:
    _array(rows, len(entries), c_int)[:] = entries.rows
    _array(columns, len(entries), c_int)[:] = entries.columns
    return True


def _give_derivative(values: Vector, out: int) -> bool:
    """IPOPT itself looks for NaN only in f and c, and one in a derivative can crash MUMPS."""
    _array(out, len(values))[:] = values
    return bool(np.isfinite(values).all())


def _array(address: int, size: int, kind: Any = c_double) -> Any:
    """A view of IPOPT's memory."""
    return np.frombuffer((kind * size).from_address(address or 0), kind._type_)
