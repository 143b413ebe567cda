"""The files of perprof-py: a flat YAML header, and then a problem, exit flag and cost a line."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

from ssarc_bench.bench.reported.layouts import COST, Entry, LineError
from ssarc_bench.bench.reported.words import STATUS_OF, plain
from ssarc_bench.bench.storing.rows import OWN

# In their usual order. The first three are needed.
_COLUMNS = {
    **{"col_name": "problem", "col_exit": "status", "col_time": COST},
    **{"col_fval": "f", "col_primal": "violation", "col_dual": OWN + "dual"},
}
_KEYS = (*_COLUMNS, "algname", "success", "free_format", "maxtime", "mintime", "subset")
# perprof-py lets a header have these, but takes their values only from its command line.
_UNUSED = ("compare", "unc", "infeas_tol")
_PLAIN_LINE = re.compile(r"[^\s,;]+\s+[^\s,;]+\s+[-+]?(\.?\d|inf|nan).*", re.IGNORECASE)

Header = dict[str, tuple[int, str]]  # by key, the number of its line and its value
Body = list[tuple[int, list[str]]]  # the number and the words of each other line


def has_header(lines: Sequence[str]) -> bool:
    first = next((line.split()[0] for line in lines if line.strip()), "")
    return first in ("---", "#Name")


def is_plain(lines: Sequence[str]) -> bool:
    return bool(_PLAIN_LINE.fullmatch(next(filter(None, map(str.strip, lines)), "")))


def perprof_entries(lines: Sequence[str]) -> tuple[list[Entry], dict[str, str]]:
    """The entries, and what the header says that their exit flags mean."""
    header, body = _parts(lines)

    def number(key: str, usual: float) -> float:
        line, text = header.get(key, (0, str(usual)))
        with suppress(ValueError):
            value = float(text.lower().replace(".inf", "inf"))
            if value >= 0 and (key not in _COLUMNS or (value.is_integer() and value > 0)):
                return value
        raise LineError(line, f"{key} cannot be {text!r}")

    places = [int(number(key, usual)) - 1 for usual, key in enumerate(_COLUMNS, 1)]
    if len({*places[:3]}) < 3:
        raise LineError(1, "the header puts two of the name, exit flag and cost in one column")
    # A column that the header has moved displaces the one that is usually there.
    names = dict(reversed(list(zip(places, _COLUMNS.values(), strict=True))))
    least, most = number("mintime", 0), number("maxtime", math.inf)
    entries = []
    for line, words in _in_subset(body, places[0], header):
        if len(words) <= max(places[:3]):
            raise LineError(line, "it needs a problem, an exit flag and a cost")
        cells = {names[place]: word for place, word in enumerate(words) if place in names}
        with suppress(ValueError):  # the cost is checked with the other cells
            if math.inf > most <= float(cells[COST]):
                cells["status"] = "time_limit"
            elif float(cells[COST]) < least:
                cells[COST] = repr(least)
        if "algname" in header:
            cells["solver"] = header["algname"][1]
        entries.append(Entry(line, cells))
    return entries, _meanings(header, {plain(entry.cells["status"]) for entry in entries})


def _in_subset(body: Body, place: int, header: Header) -> Body:
    """The lines of the problems that `subset` names, if it names any. `place` is the name's."""

    def spelling(name: str) -> str:  # perprof-py writes each underscore as a hyphen
        return name.upper().replace("_", "-")

    line, text = header.get("subset", (0, ""))
    subset = set(map(spelling, re.findall(r"[^\s,\[\]'\"]+", text))) - {"NULL", "~"}
    if not subset:
        return body
    kept = [
        (n, words) for n, words in body if len(words) <= place or spelling(words[place]) in subset
    ]
    if not kept:
        raise LineError(line, "subset names no problem of the file; write it as [HS6, HS7]")
    return kept


def _parts(lines: Sequence[str]) -> tuple[Header, Body]:
    header: Header = {}
    body: Body = []
    opened, key = 0, ""
    for number, line in enumerate(lines, 1):
        words = line.split()
        if words[:1] == ["---"]:
            if body:
                raise LineError(number, "a second header begins; keep a file for each solver")
            opened = 0 if opened else number
        elif words[:1] == ["#Name"] and len(words) > 1:
            header["algname"] = number, " ".join(words[1:])
        elif not words or words[0].startswith("#"):
            continue
        elif not opened:
            body.append((number, words))
        elif key and (words[0] == "-" or header[key][1].count("[") > header[key][1].count("]")):
            item = re.sub(r"^\s*- |\s#.*", "", line).strip()  # a list goes on
            header[key] = number, f"{header[key][1]},{item}"
        else:
            key, _, value = (part.strip() for part in re.sub(r"\s#.*", "", line).partition(":"))
            if (key := key.lower()) not in (*_KEYS, *_UNUSED):
                raise LineError(number, f"{key!r} is no key of a perprof-py header, which --- ends")
            header[key] = number, value.strip("\"'")
    if opened:
        raise LineError(opened, "the header has no closing ---")
    return header, body


def _meanings(header: Header, flags: set[str]) -> dict[str, str]:
    """Where the header names the flags of success, no other flag is one."""
    is_free = header.get("free_format", (0, ""))[1].lower() in ("true", "yes", "on")
    if not (is_free or "success" in header):
        return {}
    successes = {
        plain(word.strip("[]'\" ")) for word in header.get("success", (0, "c"))[1].split(",")
    }
    failures = (f for f in flags if STATUS_OF.get(f, "solved" if is_free else "") == "solved")
    return dict.fromkeys(failures, "failed") | dict.fromkeys(successes - {""}, "solved")
