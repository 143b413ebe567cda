"""Which rows are of one problem, and so stand side by side as a case."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import filterfalse
from operator import itemgetter
from typing import Any, NamedTuple

from ssarc_bench.problems.spec import ProblemSpec

REPORTED = "reported"  # the source of a row from elsewhere, which nothing here has checked

Record = dict[str, Any]
Params = frozenset[tuple[str, float | str]]


def spec_of(record: Mapping[str, Any]) -> ProblemSpec:
    return _spec(record["problem"], record["params"] or "")


_spec = cache(ProblemSpec.from_row)  # a problem has a row for each solver and start


@cache
def _params(text: str | None) -> Params:
    """Equal however the parameters are written."""
    return ProblemSpec.from_row("", text or "").identity[1]


def is_reported(record: Mapping[str, Any]) -> bool:
    return record.get("source") == REPORTED


def measured_only(rows: Sequence[Record]) -> list[Record]:
    return list(filterfalse(is_reported, rows))


def spellings(record: Mapping[str, Any]) -> list[ProblemSpec]:
    """The row's problem as it was written and, where that is recorded, as it was resolved."""
    return [_spec(record["problem"], text or "") for text in _params_texts(record)]


def _params_texts(record: Mapping[str, Any]) -> list[str | None]:
    return [record["params"], record["resolved"]] if record["resolved"] else [record["params"]]


@cache
def bare_name(name: str) -> str:
    """As another tool would know the problem: `models/Beam.nl` is BEAM."""
    return re.sub(r"^.*/|\.(NL|SIF)$", "", name.upper())


def mixes_tolerances(rows: Sequence[Record]) -> bool:
    pairs = set(map(itemgetter("solver", "tol"), rows))
    return len(pairs) > len({solver for solver, _ in pairs})


class _Identity(NamedTuple):
    """What a row records of its problem. Older rows, crashes and reported rows record less."""

    name: str
    params: tuple[Params, ...]  # as written, and then as resolved if that is recorded
    facts: tuple[object, ...]  # the sizes and the settings; None where not known
    source: str
    digest: str
    run: str  # its id, or a reported row's solver

    @classmethod
    def of(cls, row: Record, settings: Sequence[str]) -> "_Identity":
        params = tuple(map(_params, _params_texts(row)))
        facts = tuple(None if row[key] == "" else row[key] for key in ("n", "p", *settings))
        return cls(row["problem"], params, facts, row["source"], row["digest"], _run_of(row))

    @property
    def vagueness(self) -> tuple[int, ...]:
        unknown = self.facts.count(None) + (not self.digest) - len(self.params)
        return self.source == REPORTED, unknown, not self.params[0]

    def rules_out(self, other: "_Identity") -> bool:
        if any(a != b and None not in (a, b) for a, b in zip(self.facts, other.facts, strict=True)):
            return True
        if REPORTED in (self.source, other.source):
            return self.run == other.run  # one solver's lines are all of different problems
        if self.name != other.name or (self.digest and other.digest not in ("", self.digest)):
            return True
        return len(self.params) == len(other.params) == 2 and self.params[1] != other.params[1]

    def choose(self, problems: Iterable[list["_Identity"]]) -> list["_Identity"] | None:
        """The one problem that this row can be of. In doubt, it stands apart."""
        possible = [known for known in problems if not any(map(self.rules_out, known))]
        if len(possible) > 1:
            possible = [k for k in possible if self.run and self.run in (other.run for other in k)]
        return possible[0] if len(possible) == 1 else None


def _run_of(row: Record) -> str:
    return row["solver"] if is_reported(row) else row["run_id"]


def problem_keys(rows: Sequence[Record]) -> list[int]:
    """For each row, a number that it shares with the rows of the same problem and start."""
    settings = _settings(rows)
    cells_of = itemgetter(
        "problem", "params", "resolved", "n", "p", "source", "digest", "start", *settings
    )
    # Rows that agree in all those cells have one identity, which the first of them gives.
    firsts: dict[object, int] = {}
    places = [firsts.setdefault((cells_of(r), _run_of(r)), place) for place, r in enumerate(rows)]
    found = {p: (rows[p]["start"], _Identity.of(rows[p], settings)) for p in firsts.values()}
    # The problems by name and start, under each spelling of their parameters and under None.
    known: defaultdict[object, dict[int, list[_Identity]]] = defaultdict(dict)
    keys = {}
    for start, identity in sorted(
        dict.fromkeys(found.values()), key=lambda pair: pair[1].vagueness
    ):
        *spelled, named = (
            known[bare_name(identity.name), start, p] for p in (*identity.params, None)
        )
        problem = identity.choose((spelled[0] | spelled[-1]).values())
        if problem is None and identity.source == REPORTED and not identity.params[0]:
            problem = identity.choose(named.values())
        problem = problem or []
        problem.append(identity)
        for problems in (*spelled, named):
            problems[id(problem)] = problem
        keys[start, identity] = id(problem)
    key_at = {place: keys[pair] for place, pair in found.items()}
    return [key_at[place] for place in places]


def case_numbers(rows: Sequence[Record], keys: Sequence[int]) -> list[int]:
    """For each row, the number of its line in a table. `keys` are their `problem_keys`.

    A second row of one solver on one problem gets a line of its own, so that nothing is dropped.
    """
    seen: dict[object, int] = {}
    lines: dict[object, int] = {}
    numbers = []
    for key, row in zip(keys, rows, strict=True):
        pair = key, row["solver"]
        count = seen[pair] = seen.get(pair, 0) + 1
        numbers.append(lines.setdefault((key, count), len(lines)))
    return numbers


def namesakes(rows: Sequence[Record], keys: Sequence[int]) -> list[list[list[int]]]:
    """For each name that stands for several problems, the places of each one's rows."""
    problems: defaultdict[int, list[int]] = defaultdict(list)
    for place, key in enumerate(keys):
        problems[key].append(place)
    settings = _settings(rows)
    by_name: defaultdict[object, dict[object, list[list[int]]]] = defaultdict(dict)
    described = [(_first(rows, places), places) for places in problems.values()]
    for row, places in sorted(described, key=lambda pair: is_reported(pair[0])):
        alike = by_name[bare_name(row["problem"]), row["start"]]
        written: object = (row["problem"], _params(row["params"]), *map(row.get, settings))
        if is_reported(row):  # it has no settings, and perhaps no parameters
            measured = (
                key for key, found in alike.items() if _may_pass_for(row, rows[found[0][0]])
            )
            written = next(measured, written)
        alike.setdefault(written, []).append(places)
    return [found for alike in by_name.values() for found in alike.values() if len(found) > 1]


def _settings(rows: Sequence[Record]) -> list[str]:
    """The tolerance belongs to a solver, unless one solver has several."""
    return ["fixed", "seed", "scale", *(["tol"] if mixes_tolerances(rows) else [])]


def _first(rows: Sequence[Record], places: Sequence[int]) -> Record:
    """The first measured row, if there is one."""
    return next((rows[place] for place in places if not is_reported(rows[place])), rows[places[0]])


def _may_pass_for(reported: Record, other: Record) -> bool:
    return not reported["params"] or _params(reported["params"]) == _params(other["params"])
