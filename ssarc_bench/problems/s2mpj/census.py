"""Set S2MPJ's problems beside CUTEst's, write `twins.txt`, and add both to `sizes.txt`.

Run `python -m ssarc_bench.problems.s2mpj.census`, with CUTEst and all its SIF files, before
allowing a new version of optiprofiler.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from multiprocessing import Pool
from typing import Any

import numpy as np
from scipy import sparse

from ssarc_bench.errors import InputError
from ssarc_bench.problems import survey
from ssarc_bench.problems.cutest import cache, installation, sif
from ssarc_bench.problems.cutest import source as cutest
from ssarc_bench.problems.cutest.evaluator import Evaluator
from ssarc_bench.problems.cutest.interface import open_interface
from ssarc_bench.problems.cutest.survey import summarise
from ssarc_bench.problems.problem import Problem, UnsupportedProblem
from ssarc_bench.problems.s2mpj import files, source, twins
from ssarc_bench.problems.s2mpj.check import agree, nearby
from ssarc_bench.problems.spec import ORIGINAL, ProblemSpec

# For `agree`. SIFDecode writes a problem's data with fewer digits than a double has.
_SAME = 1e-8, 1e-9
_SINGLE_PRECISION = 1e-5, 1e-5
_MAX_OTHER_SIZE = 200
_HEADING = """\
# Written by census.py. For each of S2MPJ's problems that was set beside CUTEst's: the digest of its
# file; the verdict (see twins.py); the digest of the SIF file; how many variables CUTEst takes as
# integer; and how many integer ones it relaxes.
"""


def verdict(ours: Problem, reference: Problem) -> str:
    """SAME, DIGITS, or the name of the first quantity that differs."""
    if not first_difference(ours, reference, _SAME):
        return twins.SAME
    return first_difference(ours, reference, _SINGLE_PRECISION) or twins.DIGITS


def first_difference(ours: Problem, reference: Problem, shares: tuple[float, float]) -> str:
    """The name of the first quantity that differs by more than these shares allow, or ""."""
    with np.errstate(all="ignore"):
        comparisons = _comparisons(ours, reference, shares)
        return next((name for name, alike in comparisons if not alike), "")


def _comparisons(
    ours: Problem, reference: Problem, shares: tuple[float, float]
) -> Iterator[tuple[str, bool]]:
    """Entry by entry, at the start and at two points near it."""
    yield "size", (ours.n, ours.p, ours.x0.size) == (reference.n, reference.p, reference.x0.size)
    for side in ("x_lower", "x_upper", "c_lower", "c_upper"):
        one, other = (getattr(problem.limits, side) for problem in (ours, reference))
        yield "limits", np.allclose(one, other, rtol=shares[0], atol=1e-14)
    yield "start", np.allclose(ours.x0, reference.x0, rtol=shares[0], atol=1e-14)
    random, limits = np.random.default_rng(1), reference.limits
    others = (nearby(reference.x0, limits.x_lower, limits.x_upper, random) for _ in range(2))
    points = [reference.x0, *others]
    functions = dict(f="objective", c="constraints", g="gradient", J="jacobian", H="hessian")
    for name, function in functions.items():
        for x in points:
            given = (x, random.uniform(1, 2, ours.p)) if name == "H" else (x,)
            one, other = (getattr(problem, function)(*given) for problem in (ours, reference))
            yield name, agree(*_entries(one, other), *shares)


def _entries(one: Any, other: Any) -> tuple[Any, Any]:
    if not (sparse.issparse(one) or sparse.issparse(other)):
        return one, other
    one, other = sparse.csr_array(one), sparse.csr_array(other)
    places = (abs(one) + abs(other)).nonzero()
    return (one[places], other[places]) if places[0].size else ([], [])


def twin_from_cutest(name: str) -> twins.Twin:
    """At the default parameters and at others, as a translation can be right at those alone."""
    text = files.text_of(name)
    known = files.parameters(text)
    defaults = tuple((key, parameter.default) for key, parameter in known.items())
    twin = _compared(ProblemSpec(name, ((ORIGINAL, "1"),) if name == "HS65" else defaults))
    if known and twin.verdict == twins.SAME:
        others = tuple((key, _other_value(parameter, text)) for key, parameter in known.items())
        with suppress(InputError):  # values that the problem cannot have
            twin = twin._replace(verdict=_compared(ProblemSpec(name, others)).verdict)
    return twin


def _other_value(parameter: sif.Parameter, text: str) -> str:
    """For a whole number, a small one that the file suggests: the next larger, or else smaller."""
    if not parameter.is_integer:
        return f"{float(parameter.default) * 1.25:.6g}"
    default = int(parameter.default)
    suggested = map(int, re.findall(rf"# *IE {re.escape(parameter.name)} +(\d+) ", text))
    small = {value for value in suggested if value <= _MAX_OTHER_SIZE} - {default}
    larger = [value for value in small if value > default]
    return str(min(larger) if larger else max(small, default=default))


def _compared(spec: ProblemSpec) -> twins.Twin:
    """With fixed variables held."""
    text = cutest.checked_text(spec, cutest.text_of(spec))
    marked = sif.with_integers_marked(text)
    interface = open_interface(cache.compiled(spec.name, marked, installation.cache_folder()))
    frame = cutest.frame_of(spec, interface.start, interface.bounds, interface.sides, "hold")
    ours = source.load_as_continuous(spec, "hold")
    found = verdict(ours, Evaluator(interface, frame).problem())
    count = int((interface.types != 0).sum())
    integers, relaxed = (count, 0) if marked == text else (0, count)
    return twins.Twin(found, cutest.identity(spec).digest, integers, relaxed)


def line_of(name: str) -> str:
    cells = name, files.digest(files.text_of(name)), *twin_from_cutest(name)
    return " ".join(map(str, cells)) + "\n"


def _line_or_none(name: str) -> str:
    try:
        line = line_of(name)
    except (InputError, UnsupportedProblem) as error:
        print(f"Left out {name}: {error}", flush=True)
        return ""
    print(line, end="", flush=True)
    return line


def main() -> None:
    installation.require()
    sif_files = sif.installed()
    names = sorted(files.installed().keys() & sif_files.keys())
    with Pool(1, maxtasksperchild=20) as pool:  # CUTEst frees nothing
        twins.TABLE.write_text(_HEADING + "".join(pool.imap(_line_or_none, names)))
    sizes = {}
    for name in files.installed():
        sizes[survey.key_of(files.text_of(name))] = name, source.summarise(name)
    for name, file in sif_files.items():
        sizes[survey.key_of(sif.read(file))] = name, summarise(file)
    survey.extend_table(sizes)


if __name__ == "__main__":
    main()
