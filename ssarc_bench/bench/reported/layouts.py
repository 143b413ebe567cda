"""The layouts of a file of results. Each gives entries: the cells of one solver on one problem."""

import csv
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, repeat

from ssarc_bench.bench.reported.words import COLUMN_OF, IGNORED, plain
from ssarc_bench.bench.storing.header import SEPARATORS, Header, find_header
from ssarc_bench.bench.storing.rows import OWN

COST = OWN + "cost"  # a figure of which the file does not say what it counts

_SEPARATORS = SEPARATORS + "│ "  # also those of a table that was printed in a terminal
_RULE = re.compile(r"[\s|:+=\-\u2500-\u257f]*|```\w*")  # or an empty line, or Markdown's fence
_HIGHLIGHT = re.compile(r"\x1b\[[\d;]*m|\*\*")  # a terminal's colours, and Markdown's bold
_OF_THE_PROBLEM = ("problem", "params", "n", "p", "tol", "message", IGNORED)


class LineError(ValueError):
    def __init__(self, number: int, fault: str) -> None:
        super().__init__(f"line {number}: {fault}")


@dataclass(frozen=True)
class Entry:
    line: int
    cells: dict[str, str]  # by our name for the column; with no status, the costs show the failures
    names: tuple[str, ...] = ()  # the cells that name its solver, such as a package and its method


def table_header(lines: Sequence[str]) -> Header | None:
    """Find the first line that has a heading for the problem, and another."""
    return find_header(lines, _names_the_problem, _SEPARATORS)


def _names_the_problem(header: Header) -> bool:
    words = [word for word in header.headings if word.strip()]
    known = {COLUMN_OF.get(plain(word)) for word in words}
    if header.separator == " " and "status" not in known:
        return False  # the words of a title must not pass for headings
    return "problem" in known and len(words) > 1


def table_entries(lines: Sequence[str], start: int, separator: str) -> list[Entry]:
    """Of a table with a line for each result, or a wide one with columns for each solver."""
    (_, headings), *body = _cells(lines, start, separator)
    places = _places(headings, start + 1)
    entries = []
    for number, values in body:
        if list(map(plain, values)) == list(map(plain, headings)):
            continue  # joined files repeat the header
        is_cut = len(values) < len(headings) and number == len(lines)
        if is_cut or any(values[len(headings) :]):
            raise LineError(number, f"it has {len(values)} cells under {len(headings)} headings")
        by_solver: dict[str, dict[str, str]] = {"": {}}
        names = []
        for (solver, column), value in zip(places, chain(values, repeat("")), strict=False):
            if column == "solver":
                names.append(value)
            elif column != IGNORED:
                by_solver.setdefault(solver, {})[column] = value
        shared = by_solver.pop("")
        entries += [
            Entry(number, shared | cells | {"solver": solver})
            for solver, cells in by_solver.items()
            if any(cells.values())
        ]
        entries += [] if by_solver else [Entry(number, shared, tuple(names))]
    return _with_solvers(
        entries, [h for h, p in zip(headings, places, strict=True) if p[1] == "solver"]
    )


def _with_solvers(entries: list[Entry], headings: Sequence[str]) -> list[Entry]:
    """One of the columns with these headings names the solver: `solver`, or else the first.

    Another is added to the name where it varies, as in `SciPy SLSQP` and `SciPy COBYLA`.
    """
    if not headings:
        return entries
    main = next((k for k, heading in enumerate(headings) if plain(heading) == "solver"), 0)
    seen: defaultdict[tuple[str, int], set[str]] = defaultdict(set)
    for entry in entries:
        for k, name in enumerate(entry.names):
            seen[entry.names[main].casefold(), k].add(name.casefold())
    named = []
    for entry in entries:
        solver = entry.names[main]
        varying = [n for k, n in enumerate(entry.names) if len(seen[solver.casefold(), k]) > 1]
        named.append(
            Entry(entry.line, entry.cells | {"solver": " ".join([solver, *varying]).strip()})
        )
    return named


def _cells(lines: Sequence[str], start: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    texts = [line.strip() if separator == " " else line for line in lines[start:]]
    reader = csv.reader(
        (f"{text}\n" for text in texts), delimiter=separator, skipinitialspace=True, strict=True
    )
    number = start + 1
    try:
        for found in reader:
            values = [" ".join(_HIGHLIGHT.sub("", value).split()) for value in found]
            is_rule = _RULE.fullmatch("".join(values))
            if not (is_rule or (number > start + 1 and values[0].startswith("#"))):
                yield number, values
            number = start + 1 + reader.line_num
    except csv.Error:
        raise LineError(number, "a quote is not closed, or a cell is too long") from None


def _places(headings: Sequence[str], number: int) -> list[tuple[str, str]]:
    """For each heading its solver, or "" if it is of the whole line, and our name for it."""
    known = [COLUMN_OF.get(plain(heading)) for heading in headings]
    if "status" in known:
        # Beside a column under our own name, one under another tool's name is something else.
        ours = {c for h, c in zip(headings, known, strict=True) if c and plain(c) == plain(h)}
        ours.discard("solver")  # several columns may name it together
        places = [
            ("", _own(h) if c in ours and plain(c) != plain(h) else _column(h))
            for h, c in zip(headings, known, strict=True)
        ]
    elif any(column not in (None, *_OF_THE_PROBLEM) for column in known) or None not in known:
        raise LineError(number, "there is no column `status`, to say which problems were solved")
    else:
        others = [h for h, column in zip(headings, known, strict=True) if not column]
        own = iter(_solvers(others, number))
        places = [("", column) if column else next(own) for column in known]
    for place in places:
        if place[1] not in (IGNORED, "message", "solver") and places.count(place) > 1:
            twins = (h for h, other in zip(headings, places, strict=True) if other == place)
            raise LineError(number, f"the columns {' and '.join(twins)} mean the same; rename one")
    return places


def _column(heading: str) -> str:
    return COLUMN_OF.get(plain(heading)) or _own(heading)


def _own(heading: str) -> str:
    name = re.sub(r"[\W_]+", "_", heading.lower().removeprefix(OWN), flags=re.ASCII).strip("_")
    return OWN + name if name else IGNORED


def _solvers(headings: Sequence[str], number: int) -> list[tuple[str, str]]:
    """A heading is a solver's name, alone or with a column's: `time_knitro`, `Knitro status`."""
    cuts = [list(_cuts(heading)) for heading in headings]
    not_results = (None, "solver", *_OF_THE_PROBLEM)  # `Algorithm 2` is only a name
    named = [
        [(s, _column(rest)) for s, rest in found if COLUMN_OF.get(plain(rest)) not in not_results]
        for found in cuts
    ]
    solvers = {solver for found in named for solver, column in found[:1] if column == "status"}
    if not solvers:
        if sum(map(bool, named)) > 1 and not all(named):
            odd, usual = (headings[[*map(bool, named)].index(kind)] for kind in (False, True))
            fault = f"{odd} does not name a solver and a cost, as {usual} does; rename or delete it"
            raise LineError(number, fault)
        return [found[0] for found in named] if all(named) else [(h, COST) for h in headings]
    places = []
    for found in cuts:
        fitting = ((s, _column(rest)) for s, rest in reversed(found) if s in solvers)
        places.append(next((place for place in fitting if place[1] != "solver"), ("", IGNORED)))
    return places


def _cuts(heading: str) -> Iterator[tuple[str, str]]:
    """Each way to read it as a solver and the rest, with the shortest solver first."""
    gaps = re.finditer(r"[\s_.:]+", heading)
    pairs = [(heading[: gap.start()], heading[gap.end() :]) for gap in gaps]
    both_ways = [pair for a, b in pairs if a and b for pair in ((a, b), (b, a))]
    return iter(sorted(both_ways, key=lambda pair: len(pair[0])))
