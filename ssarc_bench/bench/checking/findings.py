"""The findings of a check as text, and as the JUnit XML that CI servers display."""

import re
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree import ElementTree

_ROWS_SHOWN = 30
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Case(NamedTuple):
    """One row of the baseline, and what became of it."""

    problem: str
    solver: str
    regressions: tuple[str, ...]
    was_solved: bool
    is_solved: bool


@dataclass(frozen=True)
class Findings:
    cases: list[Case]
    notes: list[str]  # differences in the conditions, which may explain a regression

    @property
    def failed(self) -> list[Case]:
        return [case for case in self.cases if case.regressions]


def to_text(findings: Findings) -> str:
    cases, failed = findings.cases, findings.failed
    lines = [f"Note: {note}" for note in findings.notes]
    lines += [
        f"  {case.problem}, {case.solver}: {'; '.join(case.regressions)}"
        for case in failed[:_ROWS_SHOWN]
    ]
    if len(failed) > _ROWS_SHOWN:
        lines.append(f"  and {len(failed) - _ROWS_SHOWN} more; --junit lists them all")
    now, before = sum(case.is_solved for case in cases), sum(case.was_solved for case in cases)
    verdict = f"FAILED: a regression in {len(failed)}" if failed else "Passed: no regression in any"
    lines.append(f"{verdict} of {len(cases)} rows. Solved: {now}, and {before} in the baseline.")
    return "\n".join(lines)


def to_junit(findings: Findings) -> str:
    """A test for each row of the baseline; skipped if neither side solves it."""
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(root, "testsuite", name="ssarc-bench check")
    for case in findings.cases:
        test = ElementTree.SubElement(suite, "testcase", classname=case.solver, name=case.problem)
        if case.regressions:
            ElementTree.SubElement(test, "failure", message="; ".join(case.regressions))
        elif not case.is_solved:
            ElementTree.SubElement(test, "skipped", message="not solved in the baseline either")
    suite.attrib |= {
        "tests": str(len(findings.cases)),
        "failures": str(len(findings.failed)),
        "errors": "0",
        "skipped": str(len(suite.findall("testcase/skipped"))),
    }
    ElementTree.SubElement(suite, "system-out").text = "\n".join(findings.notes)
    ElementTree.indent(root)
    text = _NOT_IN_XML.sub("?", ElementTree.tostring(root, "unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'
