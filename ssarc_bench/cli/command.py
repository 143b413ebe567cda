"""What every command does alike: it speaks up about a repeated flag, and its help reads well."""

import copy
import re
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from ssarc_bench.cli.streams import say, wrapped

BAD_INPUT = 2  # the exit status
SOLVERS = "{solvers}"  # in a help text; filled in late, as the solvers are slow to import
_LONGEST_TERM = 22


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            self._check_repeats(ctx, args)
            return super().parse_args(ctx, args)
        except Exception as error:
            if not hasattr(error, "format_message"):  # Typer does not export its usage errors
                raise
            say(f"Error: {error.format_message()}\nTry `{ctx.command_path} --help`.")
            raise typer.Exit(BAD_INPUT) from None

    def _check_repeats(self, ctx: Any, args: list[str]) -> None:
        """Left to the parser, a flag that is given twice would silently keep its last value."""
        parser = self.make_parser(ctx)
        single = [
            copy.copy(flag)
            for flag in self.get_params(ctx)
            if flag.param_type_name == "option"
            and not (flag.multiple or getattr(flag, "is_flag", False))
        ]
        for flag in single:
            flag.multiple = True
            flag.add_to_parser(parser, ctx)
        given = parser.parse_args(list(args))[0]
        for flag in single:
            values = given.get(flag.name or "", ())
            if len(distinct := dict.fromkeys(values)) < 2:
                continue
            fault = f"{flag.opts[0]} takes one value, but is given {' and '.join(distinct)}."
            if flag.opts[0] == "--tol":  # whoever gives two expects rows at both
                ctx.fail(f"{fault} Keep one, or give the command once for each.")
            # Scripts override a default this way, and must keep working.
            say(f"{fault} The last, {values[-1]}, is used.")

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        pieces = super().collect_usage_pieces(ctx)
        return [re.sub(r"\{(\w+)\}", r"\1", piece) for piece in pieces]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        for kind, title in (("argument", "Arguments"), ("option", "Options")):
            found = (flag for flag in self.get_params(ctx) if flag.param_type_name == kind)
            records = [_plain(*record) for flag in found if (record := flag.get_help_record(ctx))]
            _write_section(formatter, title, records)


class Group(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Each command's first sentence, which Typer would cut short."""
        texts = {name: " ".join((one.help or "").split()) for name, one in self.commands.items()}
        records = [(name, re.split(r"(?<=\.) ", text)[0]) for name, text in texts.items()]
        _write_section(formatter, "Commands", records)


def _plain(term: str, text: str) -> tuple[str, str]:
    """Without Typer's notation for types, ranges and defaults."""
    term = re.sub(r" <[\w\[\], ]+>(\.\.\.)?$", "", term)
    term = re.sub(r"[<\[]([\w|-]+\|[\w-]+)[>\]]$", r"\1", term)
    if SOLVERS in text:
        from ssarc_bench.bench.solvers.registry import SOLVER_NAMES

        text = text.replace(SOLVERS, ", ".join(SOLVER_NAMES))
    text = re.sub(r"(; |  \[(?=[^\[]*\]$))(\S+<=?)?x[<>]=?[^\s\];]+\]$", _without_range, text)
    text = re.sub(r"  \[default: (?:\((.*)\)|(.*))\]$", r" Default: \1\2.", text)
    return term, text.replace("  [required]", " Required.")


def _without_range(found: re.Match[str]) -> str:
    return "]" if found[1] == "; " else ""


def _write_section(formatter: Any, title: str, records: list[tuple[str, str]]) -> None:
    if not records:
        return
    margin = 4 + max((len(term) for term, _ in records if len(term) <= _LONGEST_TERM), default=0)
    formatter.write(f"\n{title}:\n")
    for term, text in records:
        lead = f"  {term}".ljust(margin)
        if len(term) > _LONGEST_TERM:
            formatter.write(f"  {term}\n")
            lead = " " * margin
        formatter.write(wrapped(lead + text, formatter.width, margin) + "\n")
