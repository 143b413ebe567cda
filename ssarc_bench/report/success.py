"""The tests by which a row can count as solved, other than that of its own run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ssarc_bench.errors import InputError
from ssarc_bench.report.text import short_number


@dataclass(frozen=True)
class ByRes:
    """Solved at the first point with Res ≤ tol."""

    tol: float

    @property
    def name(self) -> str:
        return f"tolerance {short_number(self.tol)}"

    @property
    def cells(self) -> dict[str, float]:
        """What tells this test from the others, in a file for programs."""
        return {"tol": self.tol}


@dataclass(frozen=True)
class ByF:
    """Solved at the first point with f ≤ f_best + tol·|f(x0) − f_best| that is feasible enough."""

    tol: float
    max_violation: float | None = None  # None leaves it to the rows' own tolerance

    @property
    def name(self) -> str:
        return f"f tolerance {short_number(self.tol)}"

    @property
    def cells(self) -> dict[str, float]:
        return {"f_tol": self.tol}


SuccessTest = ByRes | ByF


def success_tests(
    tols: Sequence[float], f_tols: Sequence[float], max_violation: float | None
) -> list[SuccessTest]:
    """From the values of --tol, --f-tol and --max-violation: each test once, in their order."""
    for tol in tols:
        if not 0 < tol < math.inf:
            raise InputError(
                f"--tol must be a finite number above 0, as in --tol 1e-4, not {tol:g}."
            )
    for tol in f_tols:
        if not 0 < tol < 1:
            raise InputError(f"--f-tol must be between 0 and 1, as in --f-tol 1e-3, not {tol:g}.")
    if max_violation is not None and not f_tols:
        raise InputError("--max-violation is for success by f: add --f-tol, as in --f-tol 1e-3.")
    check_max_violation(max_violation)
    tests: list[SuccessTest] = [*map(ByRes, tols), *(ByF(tol, max_violation) for tol in f_tols)]
    return list(dict.fromkeys(tests))


def check_max_violation(value: float | None) -> None:
    if value is not None and not 0 <= value < math.inf:
        raise InputError(f"--max-violation must be a finite number from 0, not {value:g}.")
