"""A peer's options: from the text that was typed to values, and a trial before the first solve."""

import ctypes
import faulthandler
import math
import os
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from multiprocessing.connection import Pipe
from typing import Any

import numpy as np

from ssarc_bench.bench.protocol import Outcome, Settings, with_derivatives
from ssarc_bench.errors import InputError
from ssarc_bench.problems.problem import Problem
from ssarc_bench.problems.spec import ProblemSpec
from ssarc_bench.problems.words import nearest_hint
from ssarc_bench.solver.model import Limits

Value = bool | int | float | str
Solve = Callable[[Problem, Settings], Outcome]

_TRUTHS = {"true": True, "yes": True, "false": False, "no": False}
_LARGEST_INTEGER = 2**31 - 1  # the libraries take a C int
# The trial takes milliseconds, unless an option makes the peer wait or loop.
_TRIAL_SECONDS = 60


def readings(text: str) -> list[Value]:
    """What the text may stand for. Only the library knows which type an option has."""
    values: list[Value] = []
    with suppress(ValueError):
        number = float(text)
        if number.is_integer() and abs(number) <= _LARGEST_INTEGER:
            values.append(int(number))
        if not math.isnan(number):
            values.append(number)
    return [*values, text]


def truth(text: str) -> bool:
    if text.lower() not in _TRUTHS:
        raise ValueError("it must be true or false")
    return _TRUTHS[text.lower()]


def number(text: str, kind: type = float) -> Any:
    for value in readings(text):
        if isinstance(value, kind):
            return value
    raise ValueError("it must be a whole number" if kind is int else "it must be a number")


def positive(text: str) -> float:
    if not 0 < (value := number(text)) < math.inf:
        raise ValueError("it must be above 0")
    return float(value)


def count(text: str) -> int:
    if (value := number(text, int)) < 1:
        raise ValueError("it must be above 0")
    return int(value)


def one_of(*choices: str) -> Callable[[str], str]:
    def choose(text: str) -> str:
        if text not in choices:
            raise ValueError(f"it must be one of {', '.join(choices)}")
        return text

    return choose


def converted(
    options: Mapping[str, str], known: Mapping[str, Callable[[str], Any]]
) -> dict[str, Any]:
    """For a solver whose options we can list, each with the function that reads its value."""
    values = {}
    for key, text in options.items():
        if key not in known:
            hint = nearest_hint(key, known) or f"; it has {', '.join(known)}"
            raise InputError(f"it has no option {key}{hint}")
        try:
            values[key] = known[key](text)
        except ValueError as error:
            raise InputError(str(error)) from None
    return values


def refusal(solver: str, key: str, text: str, cause: object) -> InputError:
    sentence = " ".join(f"{solver} refuses {key}={text}: {cause}".split())
    return InputError(sentence if sentence.endswith((".", "?")) else f"{sentence}.")


def try_out(
    name: str, solve: Solve, options: Mapping[str, str], derivatives: int, equations: bool = True
) -> None:
    """Solve a tiny problem with the options. If that fails, name the first one that is to blame."""
    from ssarc_bench.problems.builtin import catalogue

    problem = with_derivatives(catalogue.load(ProblemSpec("HS7"), "hold"), derivatives)
    problem = problem if equations else without_equations(problem)
    if not (cause := _trial(solve, problem, options)):
        return
    if fault := (_trial(solve, problem, {}) if options else cause):
        raise InputError(
            f"{name} fails on a test problem: {fault.rstrip('.')}. The installed version of its "
            "library may not fit. Run `pip install --upgrade .` in an up-to-date checkout of "
            "ssarc-bench, or leave this solver out."
        )
    pairs = list(options.items())
    for count in range(1, len(pairs)):
        # An earlier option may fail only for want of a later one, so the cause must be the same.
        if _trial(solve, problem, dict(pairs[:count])) == cause:
            raise refusal(name, *pairs[count - 1], cause)
    raise refusal(name, *pairs[-1], cause)


def without_equations(problem: Problem) -> Problem:
    """A sample for the solvers that take none."""
    n, hessian, product, zeros = (
        len(problem.x0),
        problem.hessian,
        problem.hessian_product,
        np.zeros(problem.p),
    )
    return replace(
        problem,
        p=0,
        limits=Limits.equations(n, 0),
        constraints=lambda x: np.empty(0),
        jacobian=lambda x: np.empty((0, n)),
        hessian=(lambda x, _, weight=1.0: hessian(x, zeros, weight)) if hessian else None,
        hessian_product=product and (lambda x, _, vector: product(x, zeros, vector)),
    )


def _trial(solve: Solve, problem: Problem, options: Mapping[str, str]) -> str:
    """Why the solve failed, or "". It runs in a child process, as some values crash Uno."""
    answer, childs_end = Pipe(duplex=False)
    if (child := os.fork()) == 0:
        try:
            faulthandler.disable()
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(_TRIAL_SECONDS)
            with captured_output():
                childs_end.send(_failure(solve, problem, options))
        finally:
            os._exit(0)
    childs_end.close()
    try:
        return str(answer.recv())
    except EOFError:
        return "the library crashes or hangs on it; see its manual for the values that it takes"
    finally:
        answer.close()
        os.waitpid(child, 0)


def _failure(solve: Solve, problem: Problem, options: Mapping[str, str]) -> str:
    try:
        outcome = solve(problem, Settings(max_iter=20, options=options))
    except Exception as error:
        return str(error) or repr(error)
    return f"a test problem ends in {outcome.message}" if outcome.status == "error" else ""


@contextmanager
def captured_output() -> Iterator[list[str]]:
    """Hold back what compiled code prints. The list has its lines once the block has ended."""
    lines: list[str] = []
    sys.stderr.flush()
    flush, streams = ctypes.CDLL(None).fflush, {stream: os.dup(stream) for stream in (1, 2)}
    with tempfile.TemporaryFile() as file:
        flush(None)
        for stream in streams:
            os.dup2(file.fileno(), stream)
        try:
            yield lines
        finally:
            flush(None)
            for stream, saved in streams.items():
                os.dup2(saved, stream)
                os.close(saved)
            file.seek(0)
            lines += file.read().decode(errors="replace").splitlines()
