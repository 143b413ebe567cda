"""The problems that are on offer, with their sizes."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from ssarc_bench.errors import InputError
from ssarc_bench.problems import classification
from ssarc_bench.problems.builtin import catalogue
from ssarc_bench.problems.cutest import sif
from ssarc_bench.problems.cutest.survey import summarise
from ssarc_bench.problems.sources import Sources
from ssarc_bench.problems.spec import ORIGINAL, ProblemSpec
from ssarc_bench.problems.words import nearest_hint


@dataclass(frozen=True)
class Offer:
    spec: ProblemSpec  # with every parameter at its default
    source: str
    n: int
    p: int
    kind: str
    obstacle: str = ""  # why it cannot be solved


def matching_names(patterns: Sequence[str], sources: Sources) -> list[str]:
    """A pattern with `*`, `?` or `[` must match a whole name; any other, a part of one."""
    names = set(sources.sif_files)
    if sources.source != "cutest":
        names |= sources.builtin_names
    chosen = set() if patterns else names
    for given in patterns:
        pattern = given.upper().removesuffix(".SIF")
        wildcard = pattern if set(pattern) & set("*?[") else f"*{pattern}*"
        found = {name for name in names if fnmatchcase(name, wildcard)}
        if not found:
            raise InputError(f"no problem matches {given!r}{nearest_hint(pattern, sorted(names))}")
        chosen |= found
    return sorted(chosen)


def classified(name: str, sources: Sources) -> str:
    """CUTEst's classification, or "". It is read from the SIF file, with nothing decoded."""
    if sources.of(name) == "builtin":
        return catalogue.twin_of(name).classification
    with suppress(InputError):
        return classification.of_sif(sif.read(sources.sif_files[name]))
    return ""


def offers(names: Sequence[str], sources: Sources) -> Iterator[Offer]:
    """In the order of `names`. A SIF file is decoded the first time that it is asked about."""
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 4))  # large files take much memory
    try:
        yield from pool.map(lambda name: _offer(name, sources), names)
    finally:
        pool.shutdown(cancel_futures=True)


def _offer(name: str, sources: Sources) -> Offer:
    if sources.of(name) == "builtin":
        spec = ProblemSpec(name, tuple(catalogue.defaults(name).items()))
        return Offer(spec, "builtin", *catalogue.size(spec), catalogue.kind(spec))
    try:
        text = sif.read(sources.sif_files[name])
    except InputError as error:
        return Offer(ProblemSpec(name), "cutest", 0, 0, "", str(error))
    defaults = tuple((key, parameter.default) for key, parameter in sif.parameters(text).items())
    offer = Offer(ProblemSpec(name, defaults), "cutest", *summarise(name, text))
    if offer.spec.is_papers_hs65:
        return replace(offer, spec=ProblemSpec(name, ((ORIGINAL, "0"),)), kind="equations")
    return offer
