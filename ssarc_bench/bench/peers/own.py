"""A researcher's own solver, named as `package.module:function` or `file.py:function`."""

import ast
import glob
import hashlib
import inspect
import sys
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ssarc_bench.bench.protocol import Outcome, Settings, Solver
from ssarc_bench.bench.rows import REASONS
from ssarc_bench.errors import InputError
from ssarc_bench.problems.problem import Problem
from ssarc_bench.problems.user_code import load_object
from ssarc_bench.solver.model import Vector


def own_solver(reference: str) -> Solver:
    function = load_object(reference)
    if not callable(function):
        raise InputError(f"{reference} is a {type(function).__name__}, not a function")
    try:
        inspect.signature(function).bind("problem", "settings")
    except TypeError as error:
        raise InputError(f"{reference} must take (problem, settings): {error}") from None
    except ValueError:
        pass  # compiled functions may have no signature
    return Solver(reference, _source_version(reference), partial(_solve, function))


def _solve(function: Callable[..., Any], problem: Problem, settings: Settings) -> Outcome:
    with redirect_stdout(sys.stderr):  # standard output is for tables
        answer = function(replace(problem, x0=problem.x0.copy()), settings)
    field = answer.get if isinstance(answer, Mapping) else lambda key: getattr(answer, key, None)
    x = _point(answer if field("x") is None else field("x"), len(problem.x0))
    iterations, status = field("nit"), field("status")
    if iterations is not None:
        if not (isinstance(iterations, Real) and float(iterations).is_integer()) or iterations < 0:
            raise InputError(f"the solver's nit must be a whole number from 0, not {iterations!r}")
        iterations = int(float(iterations))
    # Any other status, such as SciPy's numbers, means something different for each solver.
    if not (isinstance(status, str) and status in REASONS):
        status = "max_iter" if (iterations or 0) >= settings.max_iter else "stalled"
    return Outcome(x, iterations, status, str(field("message") or ""))


def _point(value: Any, n: int) -> Vector:
    try:
        x = np.asarray(value)
    except ValueError:  # ragged, like (x, nit)
        x = np.asarray(None)
    if x.dtype.kind not in "fiu":
        raise InputError(
            "the solver must return x, a vector of real numbers, or an object or dict that holds "
            f"it as x; it returned {'None' if value is None else f'a {type(value).__name__}'}"
        )
    if x.shape != (n,):
        raise InputError(f"the solver returned x of shape {x.shape}; problem.x0 has shape ({n},)")
    return x.astype(float)


def _source_version(reference: str) -> str:
    """A digest of the solver's code, so that stored rows are not reused after an edit."""
    digest = hashlib.sha256()
    for path in _source_files(reference):
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return f"source {digest.hexdigest()[:12]}"


def _source_files(reference: str) -> list[Path]:
    """The named file or its whole package, and whatever they import from the same folder."""
    location = reference.rpartition(":")[0]
    if location.endswith(".py"):
        folder, top = Path(location).resolve().parent, Path(location).resolve().stem
    else:
        top = location.partition(".")[0]
        module = sys.modules[top]
        path = module.__path__[0] if hasattr(module, "__path__") else module.__file__
        if path is None:  # built into Python
            return []
        folder = Path(path).parent
    installed = folder.name.endswith("-packages")  # where the neighbours are other libraries
    pending, found = {top}, {}
    while pending:
        name = pending.pop()
        candidates = [*folder.glob(f"{glob.escape(name)}.*"), *(folder / name).rglob("*")]
        found[name] = [path for path in candidates if path.suffix in (".py", ".so")]
        if not installed:
            pending.update(*map(_imported_names, found[name]))
            pending -= found.keys()
    return sorted(path for paths in found.values() for path in paths)


def _imported_names(path: Path) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
    except (SyntaxError, ValueError):  # compiled, or broken and so not in use
        return set()
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module]
    return {name.partition(".")[0] for name in names}
