"""An element or group function of S2MPJ, made a CasADi function by running it on symbols.

The derivatives are traced too, and not found by automatic differentiation. They are thus those of
the SIF file, as CUTEst's are, also at a kink or where a formula is 0/0.
"""

import builtins
import copy
import operator
from collections.abc import Callable, Sequence
from types import FunctionType, SimpleNamespace
from typing import Any

import casadi as ca
import numpy as np

from ssarc_bench.problems.s2mpj.original import Original
from ssarc_bench.problems.s2mpj.structure import Batch

_MAX_COMPARISONS = 10  # along one path through a function; a loop that iterates makes more
_FUNCTIONS = {
    **{name: getattr(ca, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: getattr(ca, name) for name in ("exp", "log", "log10", "sqrt", "sign", "erf")},
    **dict(arcsin=ca.asin, arccos=ca.acos, arctan=ca.atan, arctan2=ca.atan2),
    **dict(abs=ca.fabs, absolute=ca.fabs, mod=lambda a, b: a - b * ca.floor(a / b)),
}


class Untraceable(Exception):
    """The message says why."""


class _Undecided(BaseException):  # which the traced code's own handlers are to let pass
    def __init__(self, condition: ca.SX) -> None:
        self.condition = condition


def _arithmetic(operation: Callable[..., Any], reflected: bool = False) -> Callable[..., Any]:
    def method(self: "_Symbol", *others: Any) -> Any:
        if any(isinstance(other, np.ndarray) for other in others):
            return NotImplemented  # NumPy then comes back with each entry
        operands = [self.graph, *map(_graph, others)]
        return _Symbol(operation(*operands[:: -1 if reflected else 1]), self.path)

    return method


def _comparison(operation: Callable[..., Any]) -> Callable[..., Any]:
    def method(self: "_Symbol", other: Any) -> bool:
        if not self.path:
            raise _Undecided(operation(self.graph, _graph(other)))
        return self.path.pop(0)

    return method


class _Symbol:
    """A number that records what is done with it. A comparison takes the next answer of `path`."""

    def __init__(self, graph: ca.SX, path: list[bool]) -> None:
        self.graph, self.path = graph, path

    def item(self) -> "_Symbol":
        return self

    def __bool__(self) -> bool:
        return self != 0

    __add__, __radd__ = _arithmetic(operator.add), _arithmetic(operator.add, reflected=True)
    __sub__, __rsub__ = _arithmetic(operator.sub), _arithmetic(operator.sub, reflected=True)
    __mul__, __rmul__ = _arithmetic(operator.mul), _arithmetic(operator.mul, reflected=True)
    __pow__, __rpow__ = _arithmetic(operator.pow), _arithmetic(operator.pow, reflected=True)
    __truediv__ = _arithmetic(operator.truediv)
    __rtruediv__ = _arithmetic(operator.truediv, reflected=True)
    __neg__, __pos__ = _arithmetic(operator.neg), item
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)
    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)


def _graph(value: Any) -> Any:
    return value.graph if isinstance(value, _Symbol) else float(value)


def _on_symbols(function: Callable[..., Any]) -> Callable[..., Any]:
    def apply(*arguments: Any) -> Any:
        result = function(*map(_graph, arguments))
        symbols = [argument for argument in arguments if isinstance(argument, _Symbol)]
        return _Symbol(result, symbols[0].path) if symbols else np.float64(result)

    return lambda *arguments: np.frompyfunc(apply, len(arguments), 1)(*arguments)


def _scalar(value: Any) -> Any:
    return value.flat[0] if isinstance(value, np.ndarray) else value


# Stands in for both NumPy and scipy.special.
_MATHEMATICS = SimpleNamespace(
    **{name: _on_symbols(function) for name, function in _FUNCTIONS.items()},
    zeros=lambda shape: np.full(shape, 0.0, dtype=object),
    array=np.array,
    arange=np.arange,
    pi=np.pi,
)
_MODULES = {"numpy": _MATHEMATICS, "scipy": SimpleNamespace(special=_MATHEMATICS)}
_NAMES = {
    "__builtins__": vars(builtins) | {"__import__": lambda name, *_: _MODULES[name]},
    "np": _MATHEMATICS,
    "to_scalar": _scalar,
}


def traced(original: Original, batch: Batch, is_group: bool) -> ca.Function:
    """From a member's inputs and parameters to its value, gradient and Hessian."""
    size = batch.inputs.shape[1]
    inputs, parameters = ca.SX.sym("v", size), ca.SX.sym("q", batch.parameters.shape[1])
    stand_in = copy.copy(original)
    for name, method in vars(type(original)).items():
        if isinstance(method, staticmethod):
            setattr(stand_in, name, FunctionType(method.__func__.__code__, _NAMES))

    def run(path: list[bool]) -> ca.SX:
        given, constants = (
            [_Symbol(vector[i], path) for i in range(vector.numel())]
            for vector in (inputs, parameters)
        )
        stand_in.elpar = stand_in.grpar = [constants]
        argument = given[0] if is_group else np.array(given).reshape(size, 1)
        results = getattr(stand_in, batch.function)(stand_in, 3, argument, 0)
        return ca.vertcat(*(_graph(_scalar(v)) for part in results for v in np.ravel(part)))

    def merged(answers: Sequence[bool]) -> ca.SX:
        """The results, over all the paths that start with these answers."""
        try:
            return ca.SX(run(list(answers)))
        except _Undecided as fork:
            if len(answers) == _MAX_COMPARISONS:
                raise Untraceable(f"{batch.function} has too many branches") from None
            return ca.if_else(fork.condition, merged([*answers, True]), merged([*answers, False]))
        except UnboundLocalError:
            if not answers:
                raise
            # The answers contradict each other, as "no" to both x < 0 and x ≥ 0 does.
            return ca.SX(np.full(1 + size + size**2, np.nan))

    try:
        value, gradient, hessian = ca.vertsplit(
            ca.cse(merged([])), [0, 1, 1 + size, 1 + size + size**2]
        )
    except (Untraceable, MemoryError):
        raise
    except Exception as error:
        raise Untraceable(f"{batch.function} ends in {type(error).__name__}") from error
    outputs = [value, ca.sparsify(gradient), ca.sparsify(hessian.reshape((size, size)))]
    return ca.Function("member", [inputs, parameters], outputs)
