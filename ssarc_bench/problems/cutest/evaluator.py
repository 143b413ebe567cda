"""f, c and their derivatives from a compiled problem, over the variables that are free."""

import time
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ssarc_bench.problems.builtin.layout import Layout, renumbering
from ssarc_bench.problems.cutest.interface import Interface
from ssarc_bench.problems.limits import Frame
from ssarc_bench.problems.problem import DENSE_SIZE, Problem
from ssarc_bench.solver.model import Matrix, Vector

# Beside multipliers this much larger, the objective's share of a Hessian is lost in rounding.
_SWAMP = 2.0**200


class _Assembly:
    """Puts CUTEst's list of entries in order. The list is the same at every point."""

    def __init__(self, rows: NDArray, columns: NDArray, shape: tuple[int, int]) -> None:
        entries = rows.astype(np.intp), columns.astype(np.intp)
        self._layout = Layout(shape, [entries])
        self._slots = self._layout.slots(*entries)
        self.pattern = self._layout.pattern
        # Where each slot has exactly one entry, picking it is five times as fast as a sum.
        self._sources: NDArray | None = None
        size = self._layout.size
        if size and (np.bincount(self._slots, minlength=size)[:size] == 1).all():
            self._sources = np.zeros(size + 1, dtype=np.intp)
            self._sources[self._slots] = np.arange(len(self._slots))

    def matrix(self, values: Vector) -> Matrix:
        if self._sources is not None:
            return self._layout.matrix(values[self._sources])
        summed = np.bincount(self._slots, values, self._layout.size + 1)
        return self._layout.matrix(summed.astype(float, copy=False))  # integers if there are none


class Evaluator:
    def __init__(self, interface: Interface, frame: Frame) -> None:
        self._interface = interface  # keeps the module set up
        self._calls = interface.calls
        self._p: int = interface.info["m"]
        self._frame, self._start, self._free = frame, frame.point, frame.free
        self._holds = frame.free.size < frame.point.size
        self._renumbered = renumbering(frame.point.size, frame.free)
        self._small = frame.point.size <= DENSE_SIZE
        self._build_seconds = 0.0

    def problem(self) -> Problem:
        return Problem(
            n=len(self._start),
            p=self._p,
            x0=self._start[self._free],
            limits=self._frame.limits,
            objective=self.objective,
            gradient=self.gradient,
            constraints=self.constraints,
            jacobian=self.jacobian,
            hessian=self.hessian,
            jacobian_pattern=lambda: self._jacobian_assembly.pattern(),
            hessian_pattern=lambda: self._hessian_assembly.pattern(),
            build_seconds=lambda: self._build_seconds,
            with_held=self._full,
        )

    def objective(self, x: Vector) -> float:
        return self._calls.obj(self._full(x))

    def gradient(self, x: Vector) -> Vector:
        gradient = self._calls.obj(self._full(x), True)[1]
        return gradient[self._free] if self._holds else gradient

    def constraints(self, x: Vector) -> Vector:
        return self._calls.cons(self._full(x)) if self._p else np.zeros(0)

    def jacobian(self, x: Vector) -> Matrix:
        if not self._p:
            return self._jacobian_assembly.matrix(np.zeros(0))
        if self._small:
            jacobian = self._calls.cons(self._full(x), True)[1]
            return jacobian[:, self._free] if self._holds else jacobian
        return self._jacobian_assembly.matrix(self._calls.scons(self._full(x))[3])

    def hessian(self, x: Vector, multipliers: Vector, objective_weight: float = 1.0, /) -> Matrix:
        x = self._full(x)
        if self._small:
            hessian = self._weighted(self._calls.hess, x, multipliers, objective_weight)
            return hessian[self._free][:, self._free] if self._holds else hessian
        values = self._weighted(self._hessian_values, x, multipliers, objective_weight)
        return self._hessian_assembly.matrix(values)

    def _weighted(
        self, evaluate: Callable[..., Vector], x: Vector, multipliers: Vector, weight: float
    ) -> Vector:
        """Turn CUTEst's ∇²(f + vᵀc), which has no weight on f, into ∇²(weight·f − sᵀc)."""
        if not self._p:
            return weight * evaluate(x)
        v = np.negative(multipliers, dtype=np.float64)
        if weight == 1:
            return evaluate(x, v)
        if weight:
            return weight * evaluate(x, v / weight)
        # Subtracting ∇²f at its true scale would cancel the digits of small multipliers.
        return (evaluate(x, _SWAMP * v) - evaluate(x, np.zeros(self._p))) / _SWAMP

    def _hessian_values(self, *point: Vector) -> Vector:
        return self._calls.sphess(*point)[2]

    def _full(self, x: Vector) -> Vector:
        """All the variables, contiguous: the C code ignores strides."""
        if not self._holds:
            return np.ascontiguousarray(x, dtype=np.float64)
        full = self._start.copy()
        full[self._free] = x
        return full

    @cached_property
    def _jacobian_assembly(self) -> _Assembly:
        started = time.process_time()
        rows = columns = np.zeros(0, dtype=int)
        if self._p:
            _, columns, rows, _ = self._calls.scons(self._start)
        assembly = _Assembly(rows, self._renumbered[columns], (self._p, len(self._free)))
        self._build_seconds += time.process_time() - started
        return assembly

    @cached_property
    def _hessian_assembly(self) -> _Assembly:
        started = time.process_time()
        point = (self._start, np.ones(self._p)) if self._p else (self._start,)
        rows, columns, _ = self._calls.sphess(*point)
        size = len(self._free)
        assembly = _Assembly(self._renumbered[rows], self._renumbered[columns], (size, size))
        self._build_seconds += time.process_time() - started
        return assembly
