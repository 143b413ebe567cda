"""`problems`: what can be run."""

import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ssarc_bench.errors import InputError
from ssarc_bench.problems import classification
from ssarc_bench.problems.spec import KINDS, Source, checked_kinds

if TYPE_CHECKING:
    from ssarc_bench.problems.listing import Offer

_REASONS_SHOWN = 10


def _kinds(what: str, kinds: Iterable[str]) -> Any:
    return typer.Option(metavar="KIND", help=f"By CUTEst's class of {what}: {', '.join(kinds)}.")


def problems(
    patterns: Annotated[
        list[str] | None,
        typer.Argument(metavar="PATTERN", help="Part of a name, or a pattern such as 'HS?'."),
    ] = None,
    source: Annotated[
        Source, typer.Option(case_sensitive=False, help="One source only; auto shows both.")
    ] = "auto",
    min_n: Annotated[
        int, typer.Option(min=0, metavar="N", help="At least this many variables.")
    ] = 0,
    max_n: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="At most this many variables.")
    ] = None,
    min_p: Annotated[
        int, typer.Option(min=0, metavar="N", help="At least this many constraints.")
    ] = 0,
    max_p: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="At most this many constraints.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.txt", help="Write them as a list for --list.")
    ] = None,
    objective: Annotated[list[str] | None, _kinds("objective", classification.OBJECTIVES)] = None,
    constraints: Annotated[
        list[str] | None, _kinds("constraints", classification.CONSTRAINTS)
    ] = None,
    origin: Annotated[list[str] | None, _kinds("origin", classification.ORIGINS)] = None,
    classes: Annotated[
        list[str] | None,
        typer.Option(
            "--class",
            metavar="CODE",
            help="The start of CUTEst's classification, such as QLR2, or a pattern for it.",
        ),
    ] = None,
    kinds: Annotated[
        list[str] | None,
        typer.Option(
            "--kind",
            metavar="KIND",
            help=f"One of {', '.join(KINDS)}. Bounds with equations count as inequalities.",
        ),
    ] = None,
) -> None:
    """Show the problems that can be solved, at their default sizes."""
    if out and (out.suffix.lower() != ".txt" or not out.parent.is_dir()):
        raise InputError(f"Cannot write a list to {out}; name a .txt file in a folder that exists.")
    wanted = classification.Wanted(classes or (), objective or (), constraints or (), origin or ())
    allowed = checked_kinds(kinds or ())
    found, codes = _survey(patterns or [], source, wanted)
    sized = [
        offer
        for offer in found
        if _within(offer.n, min_n, max_n)
        and _within(offer.p, min_p, max_p)
        and (offer.kind in allowed or not kinds)
    ]
    _say_left_out([offer for offer in sized if offer.obstacle])
    solvable = [offer for offer in sized if not offer.obstacle]
    if out:
        _write_list(solvable, out)
    elif solvable:
        _print_table(solvable, codes)
    else:
        typer.echo("No problem that can be solved passes these filters.", err=True)


def _survey(
    patterns: Sequence[str], source: Source, wanted: classification.Wanted
) -> tuple[list["Offer"], dict[str, str]]:
    """The problems, and the classification of each."""
    from rich.console import Console
    from rich.progress import track

    from ssarc_bench.problems.listing import classified, matching_names, offers
    from ssarc_bench.problems.sources import Sources

    sources = Sources(source)
    if sources.faults:
        typer.echo("Built-in models only; `ssarc-bench doctor` says what CUTEst lacks.", err=True)
    codes = {name: classified(name, sources) for name in matching_names(patterns, sources)}
    names = [name for name, code in codes.items() if wanted.accepts(code)]
    if wanted and (unknown := list(codes.values()).count("")):
        typer.echo(f"Left out {unknown} that CUTEst does not classify.", err=True)
    shown = sources.has_cutest and sys.stderr.isatty()
    found: Iterable[Offer] = offers(names, sources)
    if shown:
        found = track(found, "Decoding", len(names), console=Console(stderr=True), transient=True)
    return list(found), codes


def _within(size: int, least: int, most: int | None) -> bool:
    return least <= size <= (math.inf if most is None else most)


def _say_left_out(offers: Sequence["Offer"]) -> None:
    for offer in offers[:_REASONS_SHOWN]:
        typer.echo(f"Left out {offer.spec.name}: {offer.obstacle}.", err=True)
    if offers[_REASONS_SHOWN:]:
        typer.echo(f"Left out {len(offers) - _REASONS_SHOWN} more.", err=True)


def _print_table(offers: Sequence["Offer"], codes: Mapping[str, str]) -> None:
    rows = [("problem", "n", "p", "kind", "source", "class", "params")]
    for offer in offers:
        name, params = offer.spec.name, offer.spec.params_text
        sizes = str(offer.n), str(offer.p)
        rows.append((name, *sizes, offer.kind, offer.source, codes[name] or "-", params))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, "<>><<<<", widths, strict=True)
        typer.echo("  ".join(f"{cell:{align}{width}}" for cell, align, width in cells).rstrip())


def _write_list(offers: Sequence["Offer"], path: Path) -> None:
    if not offers:
        raise InputError(f"No problem that can be solved passes these filters; {path} not written.")
    width = max(len(str(offer.spec)) for offer in offers)
    lines = [f"{offer.spec!s:{width}}  # n = {offer.n}, p = {offer.p}\n" for offer in offers]
    try:
        path.write_text("".join(lines), "utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    typer.echo(f"Wrote {len(offers)} problem{'s' * (len(offers) > 1)} to {path}.", err=True)
