import re

from ssarc_bench.report.page import report_page
from tests.report.samples import PROVENANCE, compared, frame, row


def cells_of(page, table):
    body = re.search(rf'<table id="{table}">.*?<tbody>(.*?)</tbody>', page, re.S)[1]
    return [re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", line) for line in body.strip().splitlines()]


def test_the_report_has_every_part_and_needs_no_other_file():
    rows = frame(
        row("A", "a", "crashed", cost=None, message="segmentation fault"),
        *(row("B", "a", cost=2), row("C", "a", cost=8)),
        *(row("A", "b", cost=100), row("B", "b"), row("C", "b")),
    )
    page = report_page("night", rows, PROVENANCE)
    assert cells_of(page, "summary") == [
        ["a (measured)", "2", "1", "0", "4.00", "10", "10", "10", "0.5000"],
        ["b (measured)", "3", "0", "0", "5.00", "10", "10", "10", "0.5000"],
    ]
    assert cells_of(page, "failures") == [["A ", "a", "crashed", "segmentation fault"]]
    assert len(cells_of(page, "rows")) == 6
    assert ["command", "ssarc-bench run HS6"] in cells_of(page, "provenance")
    assert re.findall(r'(?:src|href)="(.{10})', page) == ["data:image"]
    assert "url(" not in page


def test_a_run_of_the_first_table_is_profiled_against_the_paper():
    rows = compared("paper").rows
    assert "Published by" in report_page("run", frame(*rows), PROVENANCE)
    assert "Published by" not in report_page("run", frame(*rows[1:]), PROVENANCE)


def test_an_interrupted_run_without_rows_has_a_report():
    assert "incomplete" in report_page("run", frame(), {**PROVENANCE, "complete": False})
