"""IPOPT's C interface (IpStdCInterface.h), from the library in CasADi's wheel.

CasADi's own route to Python functions, `casadi.Callback`, costs several times more a call.
"""

import ctypes
import re
from ctypes import CFUNCTYPE, c_bool, c_char_p, c_double, c_int, c_void_p
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from ssarc_bench.bench.solvers.peers.blas import use_scipy_blas
from ssarc_bench.bench.solvers.peers.options import Value, captured_output, readings
from ssarc_bench.errors import InputError

OPTIONS_MANUAL = "https://coin-or.github.io/Ipopt/OPTIONS.html"

_POINTER = c_void_p  # reaches Python as a plain address, the cheapest form
VALUE = CFUNCTYPE(c_bool, c_int, _POINTER, c_bool, _POINTER, _POINTER)
CONSTRAINTS = CFUNCTYPE(c_bool, c_int, _POINTER, c_bool, c_int, _POINTER, _POINTER)
JACOBIAN = CFUNCTYPE(c_bool, c_int, _POINTER, c_bool, c_int, c_int, *[_POINTER] * 4)
HESSIAN = CFUNCTYPE(
    c_bool, c_int, _POINTER, c_bool, c_double, c_int, _POINTER, c_bool, c_int, *[_POINTER] * 4
)
ITERATION = CFUNCTYPE(c_bool, c_int, c_int, *[c_double] * 8, c_int, _POINTER)

_SIZED_BOUNDS = [c_int, _POINTER, _POINTER]
_SIGNATURES: dict[str, tuple[type | None, list[type]]] = {
    "CreateIpoptProblem": (
        _POINTER,
        [*_SIZED_BOUNDS * 2, c_int, c_int, c_int, VALUE, CONSTRAINTS, VALUE, JACOBIAN, HESSIAN],
    ),
    "FreeIpoptProblem": (None, [_POINTER]),
    "AddIpoptStrOption": (c_bool, [_POINTER, c_char_p, c_char_p]),
    "AddIpoptNumOption": (c_bool, [_POINTER, c_char_p, c_double]),
    "AddIpoptIntOption": (c_bool, [_POINTER, c_char_p, c_int]),
    "SetIntermediateCallback": (c_bool, [_POINTER, ITERATION]),
    "IpoptSolve": (c_int, [_POINTER] * 8),
    "GetIpoptCurrentIterate": (
        c_bool,
        [_POINTER, c_bool, c_int, *[_POINTER] * 3, c_int, _POINTER, _POINTER],
    ),
}


def wheel_folder() -> Path:
    spec = find_spec("casadi")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("No module named 'casadi'")
    return Path(spec.origin).parent


@cache
def library() -> ctypes.CDLL:
    folder = wheel_folder()
    # The names that CasADi itself loads, so that both share one copy.
    paths = [folder / name for name in ("libipopt.so.3", "libipopt.3.dylib")]
    path = next((path for path in paths if path.exists()), None)
    if path is None:
        raise InputError(f"{folder} has no IPOPT library: install CasADi's wheel with pip")
    loaded = ctypes.CDLL(str(path))
    for name, (result, arguments) in _SIGNATURES.items():
        function = getattr(loaded, name)
        function.restype, function.argtypes = result, arguments
    return loaded


@cache
def choose_blas() -> str:
    """Give IPOPT and MUMPS the best BLAS to be had, on one thread, and say whose it is."""
    if hasattr(library(), "openblas_set_num_threads"):
        library().openblas_set_num_threads(1)
    mumps = wheel_folder() / "libcoinmumps.so.3"
    if mumps.exists() and use_scipy_blas(ctypes.CDLL(str(mumps))):
        use_scipy_blas(library())
        return "SciPy's BLAS"
    return "CasADi's BLAS"


def library_version() -> str:
    parts = [c_int(), c_int(), c_int()]
    library().GetIpoptVersion(*map(ctypes.byref, parts))
    return ".".join(str(part.value) for part in parts)


def set_option(handle: int, name: str, value: Value) -> bool:
    """Whether IPOPT accepts it. If not, IPOPT prints why."""
    if isinstance(value, str):
        return bool(library().AddIpoptStrOption(handle, name.encode(), value.encode()))
    setter = library().AddIpoptIntOption if isinstance(value, int) else library().AddIpoptNumOption
    return bool(setter(handle, name.encode(), value))


_accepted: dict[tuple[str, str], Value] = {}  # so that no timed solve searches for a type


def set_typed_option(handle: int, name: str, text: str) -> None:
    """Set an option as the user typed it, or raise an InputError with IPOPT's reason."""
    if (name, text) not in _accepted:
        with captured_output() as lines:
            value = next((each for each in readings(text) if set_option(handle, name, each)), None)
        if value is None:
            raise InputError(_reason("\n".join(lines)))
        _accepted[name, text] = value
    set_option(handle, name, _accepted[name, text])


def _reason(printed: str) -> str:
    if "not a valid option" in printed:
        return f"it has no such option; see {OPTIONS_MANUAL}"
    if choices := re.findall(r"^\t(\S+) \(", printed, re.MULTILINE):
        return f"it must be one of {', '.join(dict.fromkeys(choices))}"
    if limits := re.search(r"^(\S+) (<=?) \(.*\) (<=?) (\S+)$", printed, re.MULTILINE):
        kind = "a whole number" if "(Integer)" in printed else "a number"
        return "it must be {} with {} {} value {} {}".format(kind, *limits.groups())
    return f"the value is of the wrong kind; see {OPTIONS_MANUAL}"
