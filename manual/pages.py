"""The places in a page that are written from the runs.

`<!--=NAME:ARGUMENT-->text<!--/-->` holds what the function NAME of FIGURES returns. A pair of
marks that starts a line holds a block, such as a table, and any other pair holds a few words.
"""

import re
from collections.abc import Callable
from pathlib import Path

from benchmarks import summary as library
from manual import losses, published, tables
from manual.runs import Runs
from ssarc_bench.errors import InputError

FIGURES: dict[str, Callable[..., str]] = {
    "headline": tables.headline,
    "general": tables.general,
    "evaluations": tables.evaluations,
    "times": tables.times,
    "counts": tables.counts,
    "sizes": tables.sizes,
    "ablation": tables.ablation,
    "setting": tables.setting,
    "summary": tables.summary,
    "solved": tables.solved,
    "lead": tables.lead,
    "mean": tables.mean,
    "processor": tables.processor,
    "library-sweep": lambda runs: library.sweep(runs.folder / "library"),
    "library-workloads": lambda runs: library.workloads(runs.folder / "library"),
    "library-setting": lambda runs: library.setting(runs.folder / "library"),
    "losses": losses.losses,
    "fits": losses.fits,
    "comparisons": published.comparisons,
    "published-mean": published.mean,
    "printed-algorithm": published.printed_algorithm,
    "powell": published.powell,
}
_OPEN, _CLOSE = "<!--=", "<!--/-->"
_PLACE = re.compile(rf"{_OPEN}([^\s>]+?)-->(?:(?!{_OPEN}).)*?{_CLOSE}", re.DOTALL)


def all_pages(root: Path) -> list[Path]:
    return [root / "README.md", *sorted((root / "docs").glob("*.md"))]


def stale(runs: Runs) -> dict[Path, str]:
    """The pages that disagree with the runs, each with the text that it should have."""
    texts = {page: page.read_text(encoding="utf-8") for page in all_pages(runs.root)}
    filled = {page: _filled(page.name, text, runs) for page, text in texts.items()}
    return {page: text for page, text in filled.items() if text != texts[page]}


def _filled(page: str, text: str, runs: Runs) -> str:
    if not text.count(_OPEN) == text.count(_CLOSE) == len(_PLACE.findall(text)):
        raise InputError(f"In {page}, each {_OPEN}NAME--> needs its own {_CLOSE}.")

    def fill(place: re.Match[str]) -> str:
        name, *arguments = place[1].split(":")
        if name not in FIGURES:
            raise InputError(f"{page} asks for {name}. The figures are {', '.join(FIGURES)}.")
        # Markdown takes a line that starts with a comment for a block of HTML.
        gap = "\n\n" if text[: place.start()][-1:] in "\n" else ""
        return f"{_OPEN}{place[1]}-->{gap}{FIGURES[name](runs, *arguments)}{gap}{_CLOSE}"

    return _PLACE.sub(fill, text)
