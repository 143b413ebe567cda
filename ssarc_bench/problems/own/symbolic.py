"""A user's CasADi model: an `Opti`, or a dict with the arguments of `nlpsol` and of its call."""

import re
from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from ssarc_bench.errors import InputError
from ssarc_bench.problems.graph import compile_graph
from ssarc_bench.problems.limits import Frame
from ssarc_bench.problems.problem import MAX_VARIABLES, Problem, require_supported
from ssarc_bench.problems.spec import Fixed
from ssarc_bench.problems.words import nearest_hint
from ssarc_bench.solver.model import Vector

_KEYS = ("x", "f", "g", "x0", "lbx", "ubx", "lbg", "ubg", "discrete")


def load(model: Any, fixed: Fixed) -> Problem:
    try:
        fields = _fields_of(model) if isinstance(model, ca.Opti) else model
        function = _function(fields)
    except (RuntimeError, NotImplementedError) as error:
        cause = re.sub(r"\S+\.cpp:\d+: ", "", str(error).strip().splitlines()[-1])
        raise InputError(f"CasADi refuses the model: {cause}") from None
    n, p = function.numel_in(0), function.numel_out(1)
    if n > MAX_VARIABLES:
        raise InputError(f"x has more than {MAX_VARIABLES:,} variables, which is the limit")
    start = _numbers(fields, "x0", 0, n)
    if not np.isfinite(start).all():
        raise InputError("x0 must be finite")
    bounds = _numbers(fields, "lbx", -np.inf, n), _numbers(fields, "ubx", np.inf, n)
    sides = _numbers(fields, "lbg", -np.inf, p), _numbers(fields, "ubg", np.inf, p)
    frame = Frame(start, bounds, p, sides, hold=fixed == "hold")
    require_supported(n, p, frame.free.size, int((_numbers(fields, "discrete", 0, n) != 0).sum()))
    symbol = ca.SX if function.is_a("SXFunction") else ca.MX
    return compile_graph(lambda x: function.call([x], True, False), symbol, frame)


def _function(fields: Mapping[str, Any]) -> ca.Function:
    for key in (key for key in fields if key not in _KEYS):
        hint = "; write a parameter's value into the model" * (key == "p")
        raise InputError(
            f"the key {key!r} is none of {', '.join(_KEYS)}{hint or nearest_hint(str(key), _KEYS)}"
        )
    x, g = (_stacked(fields.get(key, [])) for key in "xg")
    if (symbol := type(x)) not in (ca.SX, ca.MX):
        raise InputError("x must hold CasADi's symbols; for NumPy's functions, give fun and x0")
    g = ca.vertcat(symbol(0, 1), g)
    f = symbol(fields.get("f", 0))
    if not (x.is_valid_input() and x.is_dense() and f.is_scalar()):
        raise InputError("x must hold the symbols of the variables, and f must be a scalar")
    if g.numel() and not fields.keys() & {"lbg", "ubg"}:
        raise InputError("g has no limits; give lbg, ubg or both, as 0 for equations")
    function = ca.Function("model", [x], [f, g], {"allow_free": True})
    if function.has_free():
        raise InputError(
            f"the model has symbols that x lacks: {', '.join(function.get_free()[:5])}"
        )
    return function


def _stacked(parts: Any) -> Any:
    return ca.vertcat(*map(ca.vec, parts if isinstance(parts, list | tuple) else [parts]))


def _fields_of(opti: ca.Opti) -> dict[str, Any]:
    """With its parameters at their values."""
    values = ca.DM(opti.value(opti.p)) if opti.np else ca.DM(0, 1)
    parts = [opti.f, opti.g, opti.lbg, opti.ubg]
    f, g, lower, upper = ca.substitute(parts, [opti.p], [ca.MX(values)]) if opti.np else parts
    symbols = ca.symvar(opti.x)
    is_real = [opti.advanced.get_meta(symbol).domain == ca.OPTI_DOMAIN_REAL for symbol in symbols]
    return {
        "x": opti.x,
        "f": f,
        "g": g,
        "x0": opti.value(opti.x, opti.initial()),
        "lbg": ca.evalf(lower),
        "ubg": ca.evalf(upper),
        "discrete": ~np.repeat(is_real, [symbol.numel() for symbol in symbols]).astype(bool),
    }


def _numbers(fields: Mapping[str, Any], key: str, default: float, size: int) -> Vector:
    """A matrix is read by columns, as CasADi does."""
    try:
        return np.full(size, np.array(fields.get(key, default), dtype=float).ravel("F"))
    except Exception:  # CasADi raises a plain one for a symbol
        raise InputError(f"{key} must be one number, or {size} of them") from None
