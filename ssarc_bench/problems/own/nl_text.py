"""A .nl file, checked and tidied for CasADi's reader.

That reader trusts its input. It stops at comments and suffixes, adds up several objectives, and
takes a file that is cut short for a whole one. The format is that of D. M. Gay, Writing .nl Files,
Sandia National Laboratories, 2005.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from ssarc_bench.errors import InputError
from ssarc_bench.problems.text import decode

HUGE = 1e308  # stands for infinity, which the reader cannot parse
_HEADER_LINES = 10
_SUM = 54
# The reader recurses, and overflows its stack on a deep expression. Such a one is cut into parts.
_MAX_DEPTH = 500
_OPERANDS = {
    **dict.fromkeys((13, 14, 15, 16, 34, *range(37, 47), 49, 51, 53), 1),
    **dict.fromkeys((0, 1, 2, 3, 5, 20, 21, 22, 23, 24, 28, 29, 30, 48), 2),
}
_NOT_READ = {
    **{4: "mod", 6: "less", 11: "min", 12: "max", 35: "if-then-else"},
    **{47: "atanh", 50: "asinh", 52: "acosh", 64: "a piecewise-linear term"},
}
_HEAD_COUNTS = dict(r=0, b=0, x=1, C=1, O=2, J=2, G=2, V=3)  # of the numbers after each letter
_SIDE_COUNTS = {"0": 2, "1": 1, "2": 1, "3": 0, "4": 1}  # of the numbers after each code
_ORDERED_SETS = ("sos", "sosno")  # the suffixes that change the problem


@dataclass
class Tidy:
    n: int
    p: int
    integers: int
    maximises: bool = False
    text: str = ""


@dataclass(slots=True)
class _Operation:
    start: int  # its first line
    missing: int  # operands
    depth: int = 0  # of those read so far


@lru_cache(maxsize=16)  # planning a run asks several times
def tidy(data: bytes, origin: str) -> Tidy:
    if re.match(rb"b\d* ", data):
        raise InputError(f"{origin} is binary. Write it as text: in AMPL, `write gNAME;`.")
    reader = _Reader(decode(data, origin))
    try:
        return reader.read()
    except InputError as error:
        raise InputError(f"{origin} {error}.") from None
    except (ValueError, IndexError, KeyError):
        raise InputError(
            f"{origin}, line {reader.number}: this is not what a .nl file has here. Write it again."
        ) from None


class _Reader:
    def __init__(self, text: str) -> None:
        self.number = 0  # of the line read last
        self._lines = self._without_comments(text)
        self._found: Counter[str] = Counter()  # segments, and the entries of J and G
        self._seen: set[tuple[str, int]] = set()  # each segment so far, with its index
        self._most_shared = text.count("\n") + 1  # no file can define more shared expressions
        self._parts: list[str] = []  # the segments for what was cut from the current expression
        self._cuts = 0

    def _without_comments(self, text: str) -> Iterator[list[str]]:
        for self.number, line in enumerate(text.split("\n"), start=1):
            if words := line.partition("#")[0].split():
                yield words

    def _next(self) -> list[str]:
        if (words := next(self._lines, None)) is None:
            raise InputError("is cut short; write it again")
        return words

    def read(self) -> Tidy:
        if not re.fullmatch(r"g\d*", self._next()[0]):
            raise ValueError
        header = [list(map(int, self._next())) for _ in range(_HEADER_LINES - 1)]
        (n, p, objectives, *_), (jacobian, gradient, *_) = header[0], header[6]
        if objectives > 1:
            raise InputError(f"has {objectives} objectives; write it with only the one to optimise")
        self._result = result = Tidy(n, p, integers=sum(header[5]))
        # The reader overwrites a row's linear part with its expression, so those must come first.
        expressions = [] if objectives else ["O0 0", "n0"]
        others: list[str] = []
        for first, *rest in self._lines:
            key = first[0]
            (expressions if key in "VCO" else others).extend(self._segment(key, first[1:], rest))
        wanted = dict(C=p, O=objectives, r=min(p, 1), b=min(n, 1), J=jacobian, G=gradient)
        if any(self._found[key] != count for key, count in wanted.items()):
            raise InputError("is cut short, or does not hold what its header says; write it again")
        plain_header = ["g", f"{n} {p} 1 0 0", *["0 0 0 0 0"] * (_HEADER_LINES - 2)]
        result.text = "\n".join([*plain_header, *expressions, *others, ""])
        return result

    def _segment(self, key: str, first: str, rest: list[str]) -> list[str]:
        """Its lines; none for a segment that does not bear on the problem."""
        if key in "FL":
            what = "an imported function" if key == "F" else "a logical constraint"
            raise InputError(f"has {what}, which cannot be read; rewrite the model without it")
        if key == "S" and rest[1] in _ORDERED_SETS:
            raise InputError("has special ordered sets, which no solver here takes")
        if key in "Sdk":
            for _ in range(int(rest[0] if key == "S" else first)):
                float(self._next()[-1])
            return []
        n, p = self._result.n, self._result.p
        numbers = [int(word) for word in (first, *rest) if word]
        place = self._new_place(key, numbers)
        if key in "rb":
            body = [self._sides() for _ in range(p if key == "r" else n)]
        else:
            count = numbers[0] if key == "x" else numbers[1] if key in "VJG" else 0
            body = [self._term() for _ in range(count)]
            body += self._expression() if key in "VCO" else []
        self._result.maximises |= key == "O" and numbers[1] != 0
        self._found[key] += len(body) if key in "JG" else bool(body)
        self._seen.add(place)
        parts, self._parts = self._parts, []
        return [*parts, key + " ".join(map(str, numbers)), *body]

    def _new_place(self, key: str, numbers: list[int]) -> tuple[str, int]:
        """The segment's letter and index, if they are in range and have not come before."""
        index = numbers[0] if key in "VCOJG" else 0
        if key == "V":  # shared expressions are numbered on from the variables
            in_range = 0 <= index - self._result.n < self._most_shared
        else:
            in_range = 0 <= index < (self._result.p if key in "CJ" else 1)
        if len(numbers) != _HEAD_COUNTS[key] or not in_range or (key, index) in self._seen:
            raise ValueError
        return key, index

    def _sides(self) -> str:
        code, *sides = self._next()
        if code == "5":
            raise InputError("has complementarity constraints, which no solver here takes")
        if len(sides) != _SIDE_COUNTS[code]:
            raise ValueError
        return " ".join([code, *map(_number, sides)])

    def _term(self) -> str:
        index, value = self._next()
        return f"{self._variable(index)} {_number(value)}"

    def _variable(self, word: str) -> int:
        index = int(word)
        if not (0 <= index < self._result.n or ("V", index) in self._seen):
            raise ValueError
        return index

    def _expression(self) -> list[str]:
        """Its lines, in prefix notation."""
        lines: list[str] = []
        unfinished: list[_Operation] = []  # the innermost last
        while True:
            start = len(lines)
            node, operands = self._node()
            lines += node
            unfinished.append(_Operation(start, operands))
            while not unfinished[-1].missing:
                finished = unfinished.pop()
                if not unfinished:
                    return lines
                if finished.depth >= _MAX_DEPTH:
                    lines[finished.start :] = [self._shared(lines[finished.start :])]
                    finished.depth = 0
                outer = unfinished[-1]
                outer.missing -= 1
                outer.depth = max(outer.depth, finished.depth + 1)

    def _node(self) -> tuple[list[str], int]:
        """The lines of a number, a variable or an operator, and how many operands follow."""
        (word,) = self._next()
        key, rest = word[0], word[1:]
        if key in "nsl":
            return [f"n{_number(rest)}"], 0
        if key == "v":
            return [f"v{self._variable(rest)}"], 0
        if key != "o":
            raise ValueError
        if (code := int(rest)) == _SUM:
            (count,) = map(int, self._next())
            if count < 0:
                raise ValueError
            return [f"o{code}", str(count)], count
        if code not in _OPERANDS:
            what = _NOT_READ.get(code, f"operator {code}")
            raise InputError(f"uses {what}, which CasADi cannot read; rewrite the model")
        return [f"o{code}"], _OPERANDS[code]

    def _shared(self, expression: list[str]) -> str:
        """Define it as a shared expression, numbered past the file's own, and refer to that."""
        index = self._result.n + self._most_shared + self._cuts
        self._cuts += 1
        self._parts += [f"V{index} 0 0", *expression]
        return f"v{index}"


def _number(word: str) -> str:
    if math.isnan(value := float(word)):
        raise ValueError
    return repr(min(max(value, -HUGE), HUGE))
