"""Prove the whole path through CUTEst by building one small problem afresh."""

import tempfile
from pathlib import Path

import numpy as np

from ssarc_bench.errors import InputError
from ssarc_bench.problems.cutest import installation
from ssarc_bench.problems.cutest.source import load_text
from ssarc_bench.problems.spec import ProblemSpec

# Minimise x² subject to x + 2y = 5, from (3, 0).
_SIF = """\
NAME          PROOF
VARIABLES
    X
    Y
GROUPS
 N  OBJ       X         1.0
 E  LINE      X         1.0            Y         2.0
CONSTANTS
    PROOF     LINE      5.0
BOUNDS
 FR PROOF     'DEFAULT'
START POINT
    PROOF     X         3.0
GROUP TYPE
 GV SQUARE    T
GROUP USES
 T  OBJ       SQUARE
ENDATA
GROUPS        PROOF
INDIVIDUALS
 T  SQUARE
 F                      T * T
 G                      T + T
 H                      2.0
ENDATA
"""


def prove() -> None:
    """Raise an InputError unless the problem builds and gives its known values."""
    cache = installation.cache_folder()
    cache.mkdir(parents=True, exist_ok=True)
    # Inside the cache, to find out too whether code may be loaded from there.
    with tempfile.TemporaryDirectory(dir=cache) as folder:
        try:
            problem = load_text(ProblemSpec("PROOF"), _SIF, "hold", Path(folder))
        except InputError as error:
            log = cache / "doctor.log"
            for written in Path(folder).glob("*.log"):
                written.replace(log)
                raise InputError(str(error).replace(str(written), str(log))) from None
            raise
        x = problem.x0
        values = [problem.objective(x), *problem.constraints(x), *problem.jacobian(x)[0]]
    if not np.array_equal(values, [9, -2, 1, 2]):
        raise InputError("a test problem gives wrong values; rebuild CUTEst in double precision")
