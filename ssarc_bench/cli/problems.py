"""`problems`: what can be run."""

import math
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ssarc_bench.errors import InputError
from ssarc_bench.problems import classification
from ssarc_bench.problems.spec import KINDS, Source, checked_kinds

if TYPE_CHECKING:
    from ssarc_bench.problems.listing import Offer
    from ssarc_bench.problems.survey import Summary

_REASONS_SHOWN = 10
_FEW_TO_DECODE = 10  # more are decoded only where the answer depends on it


def _kinds(what: str, kinds: Iterable[str]) -> Any:
    return typer.Option(metavar="KIND", help=f"By CUTEst's class of {what}: {', '.join(kinds)}.")


def problems(
    patterns: Annotated[
        list[str] | None,
        typer.Argument(metavar="PATTERN", help="Part of a name, or a pattern such as 'HS?'."),
    ] = None,
    source: Annotated[
        Source, typer.Option(case_sensitive=False, help="One source only; auto shows all.")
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
    needs_sizes = bool(out or kinds or min_n or min_p) or (max_n, max_p) != (None, None)
    found = _with_sizes(_survey(patterns or [], source, wanted), needs_sizes)

    def passes(summary: "Summary") -> bool:
        fits = _within(summary.n, min_n, max_n) and _within(summary.p, min_p, max_p)
        return fits and (summary.kind in allowed or not kinds)

    sized = [offer for offer in found if not offer.summary or passes(offer.summary)]
    obstacles = {offer.spec.name: offer.summary and offer.summary.obstacle for offer in sized}
    _say_left_out([f"{name}: {obstacle}" for name, obstacle in obstacles.items() if obstacle])
    solvable = [offer for offer in sized if not obstacles[offer.spec.name]]
    if out:
        _write_list(solvable, out)
    elif solvable:
        _print_table(solvable)
    else:
        typer.echo("No problem that can be solved passes these filters.", err=True)


def _survey(
    patterns: Sequence[str], source: Source, wanted: classification.Wanted
) -> list["Offer"]:
    from ssarc_bench.problems.listing import matching_names, offer_of
    from ssarc_bench.problems.sources import Sources

    sources = Sources(source)
    if sources.faults:
        typer.echo(
            "Built-in models and S2MPJ only; `ssarc-bench doctor` says what CUTEst lacks.", err=True
        )
    offers = [offer_of(name, sources) for name in matching_names(patterns, sources)]
    if wanted and (unknown := sum(not offer.code for offer in offers)):
        typer.echo(f"Left out {unknown} that CUTEst does not classify.", err=True)
    return [offer for offer in offers if wanted.accepts(offer.code)]


def _with_sizes(offers: list["Offer"], are_needed: bool) -> list["Offer"]:
    """Decode the files whose sizes are not known, if they are few or the sizes are needed."""
    from rich.console import Console
    from rich.progress import track

    from ssarc_bench.problems.listing import decoded

    unknown = sum(not offer.summary for offer in offers)
    found: Iterable[Offer] = decoded(offers)
    if unknown > _FEW_TO_DECODE:
        if not are_needed:
            typer.echo(
                f"The sizes of {unknown} problems are shown as ?, since decoding them may take "
                "minutes. A filter on size or kind, such as --min-n 1, decodes them once.",
                err=True,
            )
            return offers
        typer.echo(f"Decoding {unknown} files for their sizes, which are then kept.", err=True)
        if sys.stderr.isatty():
            console = Console(stderr=True)
            found = track(found, "Decoding", len(offers), console=console, transient=True)
    return list(found)


def _within(size: int, least: int, most: int | None) -> bool:
    return least <= size <= (math.inf if most is None else most)


def _say_left_out(reasons: Sequence[str]) -> None:
    for reason in reasons[:_REASONS_SHOWN]:
        typer.echo(f"Left out {reason}.", err=True)
    if reasons[_REASONS_SHOWN:]:
        typer.echo(f"Left out {len(reasons) - _REASONS_SHOWN} more.", err=True)


def _sizes(offer: "Offer") -> tuple[str, str, str]:
    """n, p and the kind."""
    summary = offer.summary
    return (str(summary.n), str(summary.p), summary.kind) if summary else ("?", "?", "?")


def _print_table(offers: Sequence["Offer"]) -> None:
    rows = [("problem", "n", "p", "kind", "source", "class", "params")]
    for offer in offers:
        name, params = offer.spec.name, offer.spec.params_text
        rows.append((name, *_sizes(offer), offer.source, offer.code or "-", params))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, "<>><<<<", widths, strict=True)
        typer.echo("  ".join(f"{cell:{align}{width}}" for cell, align, width in cells).rstrip())


def _write_list(offers: Sequence["Offer"], path: Path) -> None:
    if not offers:
        raise InputError(f"No problem that can be solved passes these filters; {path} not written.")
    width = max(len(str(offer.spec)) for offer in offers)
    lines = []
    for offer in offers:
        n, p, _ = _sizes(offer)
        lines.append(f"{offer.spec!s:{width}}  # n = {n}, p = {p}\n")
    try:
        path.write_text("".join(lines), "utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    typer.echo(f"Wrote {len(offers)} problem{'s' * (len(offers) > 1)} to {path}.", err=True)
