"""The findings of a check as JUnit XML, which CI servers display."""

import re
from xml.etree import ElementTree

from ssarc_bench.bench.regression import Findings

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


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
