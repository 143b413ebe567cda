"""The problems that are on offer, with their sizes."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import partial

from ssarc_bench.errors import InputError
from ssarc_bench.problems import classification, survey
from ssarc_bench.problems.builtin import catalogue
from ssarc_bench.problems.cutest import sif
from ssarc_bench.problems.cutest import survey as cutest_survey
from ssarc_bench.problems.s2mpj import files
from ssarc_bench.problems.s2mpj import source as s2mpj
from ssarc_bench.problems.sources import Sources
from ssarc_bench.problems.spec import ORIGINAL, ProblemSpec
from ssarc_bench.problems.survey import Summary
from ssarc_bench.problems.words import nearest_hint


@dataclass(frozen=True)
class Offer:
    spec: ProblemSpec  # with every parameter at its default
    source: str
    code: str  # CUTEst's classification, or ""
    summary: Summary | None  # None until its file is decoded
    decode: Callable[[], Summary] | None = None


def matching_names(patterns: Sequence[str], sources: Sources) -> list[str]:
    """A pattern with `*`, `?` or `[` must match a whole name; any other, a part of one."""
    names = {name for name in sources.names if sources.source in ("auto", sources.of(name))}
    chosen = set() if patterns else names
    for given in patterns:
        pattern = given.upper().removesuffix(".SIF")
        wildcard = pattern if set(pattern) & set("*?[") else f"*{pattern}*"
        found = {name for name in names if fnmatchcase(name, wildcard)}
        if not found:
            raise InputError(f"no problem matches {given!r}{nearest_hint(pattern, sorted(names))}")
        chosen |= found
    return sorted(chosen)


def offer_of(name: str, sources: Sources) -> Offer:
    """What can be told without decoding anything."""
    source = sources.of(name)
    if source == "builtin":
        spec = ProblemSpec(name, tuple(catalogue.defaults(name).items()))
        summary = Summary(*catalogue.size(spec), catalogue.kind(spec))
        return Offer(spec, source, catalogue.twin_of(name).classification, summary)
    if source == "s2mpj":
        text = files.text_of(name)
        parameters, code = files.parameters(text), classification.of_s2mpj(text)
        summarise = partial(s2mpj.summarise, name)
    else:
        try:
            text = sif.read(sources.sif_files[name])
        except InputError as error:
            return Offer(ProblemSpec(name), source, "", Summary(0, 0, "", str(error)))
        parameters, code = sif.parameters(text), classification.of_sif(text)
        summarise = partial(cutest_survey.summarise, sources.sif_files[name])
    spec = ProblemSpec(name, tuple((key, found.default) for key, found in parameters.items()))
    key = survey.key_of(text)
    offer = Offer(spec, source, code, None, partial(survey.find_out, key, summarise))
    return _with_summary(offer, survey.recall(key))


def decoded(offers: Sequence[Offer]) -> Iterator[Offer]:
    """Each with its summary, in the same order."""

    def complete(offer: Offer) -> Offer:
        return offer if offer.summary or not offer.decode else _with_summary(offer, offer.decode())

    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 4))  # large files take much memory
    try:
        yield from pool.map(complete, offers)
    finally:
        pool.shutdown(cancel_futures=True)


def _with_summary(offer: Offer, summary: Summary | None) -> Offer:
    if summary and offer.spec.is_papers_hs65:
        spec = ProblemSpec("HS65", ((ORIGINAL, "0"),))
        return replace(offer, spec=spec, summary=summary._replace(kind="equations"))
    return replace(offer, summary=summary)
