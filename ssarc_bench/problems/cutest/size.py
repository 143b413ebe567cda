"""A SIF problem's size, estimated from its text, so that an absurd one is refused undecoded."""

import math
import operator
import re
from collections.abc import Callable
from contextlib import suppress

from ssarc_bench.problems.cutest.sif import CODE, FIRST, SECOND, THIRD, VALUE, data_lines

_WITH_CONSTANT: dict[str, Callable[[int, int], int]] = {
    "IA": operator.add,
    "IM": operator.mul,
    "IS": lambda parameter, constant: constant - parameter,
    "ID": lambda parameter, constant: int(constant / parameter),
}
_WITH_PARAMETER: dict[str, Callable[[int, int], int]] = {
    "I+": operator.add,
    "I-": operator.sub,
    "I*": operator.mul,
    "I/": lambda first, second: int(first / second),
}


def estimate_variables(text: str) -> int:
    """Multiply out the loops that declare variables, each index taken at its midpoint.

    What cannot be followed in one pass counts for too little, never for much too much.
    """
    integers: dict[str, int] = {}
    trips: dict[str, int] = {}  # of the loops that are open, innermost last
    declared: dict[str, int] = {}
    counters: set[str] = set()  # integers that step on with each pass of the open loops
    in_variables = False
    for line in data_lines(text):
        code, name = line[CODE].strip(), line[FIRST].strip()
        if line.startswith("*") or not line.strip():
            continue
        if not line.startswith(" "):
            in_variables = line.startswith(("VARIABLES", "COLUMNS"))
        elif code == "DO":
            start, end = (integers.get(line[field].strip()) for field in (SECOND, THIRD))
            if start is None or end is None:
                start = end = 1
            trips[name], integers[name] = max(end - start + 1, 0), (start + end) // 2
        elif code == "DI" and name in trips:
            step = integers.get(line[SECOND].strip(), 0)
            trips[name] = math.ceil(trips[name] / step) if step > 0 else 1
        elif code == "OD" and trips:
            trips.popitem()
        elif code == "ND":
            trips.clear()
        elif code.startswith("I"):
            _assign(line, integers)
            if in_variables and code == "IA" and line[SECOND].strip() == name:
                counters.add(name)
        elif in_variables and code in ("", "X", "Z"):
            indices = set(re.split("[(,)]", name)[1:])
            loops = trips.keys() if indices & counters else indices
            count = math.prod(trips.get(index, 1) for index in loops)
            declared[name] = max(count, declared.get(name, 0))
    return sum(declared.values())


def _assign(line: str, integers: dict[str, int]) -> None:
    code, name, operand = line[CODE], line[FIRST].strip(), line[SECOND].strip()
    known = dict(integers)
    integers.pop(name, None)
    with suppress(KeyError, ValueError, ArithmeticError):
        if code == "IE":
            integers[name] = int(line[VALUE])
        elif code == "I=":
            integers[name] = known[operand]
        elif code in _WITH_CONSTANT:
            integers[name] = _WITH_CONSTANT[code](known[operand], int(line[VALUE]))
        else:
            integers[name] = _WITH_PARAMETER[code](known[operand], known[line[THIRD].strip()])
