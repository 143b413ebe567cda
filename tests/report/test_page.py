import html
import json
import os
import re
import shutil
import subprocess

import pytest

from ssarc_bench.report.page import report_page
from tests.report.samples import PROVENANCE, compared, row, shown


def cells_of(page, table):
    body = re.search(rf'<table id="{table}">.*?<tbody>(.*?)</tbody>', page, re.S)[1]
    return [re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", line) for line in body.strip().splitlines()]


def test_the_report_has_every_part_and_needs_no_other_file():
    rows = shown(
        row("A", "a", "crashed", cost=None, message="segmentation fault"),
        *(row("B", "a", cost=2), row("C", "a", cost=8)),
        *(row("A", "b", cost=100), row("B", "b"), row("C", "b", f=1.0)),
    )
    page = report_page(rows)
    summary = [line[:3] for line in cells_of(page, "summary")]
    assert summary == [["a", "3", "2"], ["b", "3", "<b>3</b>"]]
    assert [line[0] for line in cells_of(page, "minima")] == ["C<sup>*</sup>"]
    assert cells_of(page, "failures") == [["A", "a", "crashed", "segmentation fault"]]
    assert len(cells_of(page, "rows")) == 6
    assert ["command", "ssarc-bench run HS6"] in cells_of(page, "provenance")
    assert re.findall(r'(?:src|href)="(.{10})', page) == ["data:image"]
    assert "url(" not in page


def test_a_solver_for_one_kind_is_no_failure_and_confines_nobody_to_that_kind(monkeypatch):
    monkeypatch.setattr("ssarc_bench.report.page._image", lambda _: "")  # slow, and tested above
    rows = [row("P", solver, kind="bounds", N_out=2, own_mu=0.5) for solver in "abc"]
    rows += [row("Q", "a"), row("Q", "b"), row("Q", "c", "unsupported", cost=None)]
    page = report_page(shown(*rows))
    assert 'id="failures"' not in page and "Not supported by c: Q." in page
    assert re.findall(r"of the kind (\w+)", page) == ["bounds", "equations"]
    assert "own_mu" in page and "N<sub>out</sub>" in page.replace("<i>", "").replace("</i>", "")


def test_a_run_that_covers_a_published_table_is_profiled_against_it():
    rows = compared("li2002").shown.rows
    assert "ssarc-paper is the printed algorithm" in report_page(shown(*rows))
    assert "as printed by Pei" not in report_page(shown(*rows[1:]))


# Clicks and types as a reader would, and leaves what was visible after each step in the page.
READER = """<script>
const seen = [];
const look = () => seen.push([...document.querySelectorAll("#rows tbody tr")]
  .filter((line) => line.offsetParent).map((line) => line.cells[0].textContent).join(" "));
const click = (name) => [...document.querySelectorAll("th button")]
  .find((button) => button.textContent === name).click();
const enter = (control, value, event) => {
  control.value = value;
  control.dispatchEvent(new Event(event));
};
for (const name of ["Nf", "Nf", "f", "problem"]) { click(name); look(); }
enter(document.querySelector("input"), "hs", "input"); look();
enter(document.querySelectorAll("select")[1], "solved", "change"); look();
document.body.textContent = JSON.stringify(seen);
</script>"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")
def test_sorting_and_filtering_in_a_browser(tmp_path):
    rows = shown(
        row("HS26", cost=100, f=2e-3),
        row("HS7", status="crashed", cost=None, f=None),
        row("BT1", cost=9, f=1e-10),
        row("HS6", cost=20, f=-float("inf")),
    )
    page = tmp_path / "report.html"
    page.write_text(report_page(rows) + READER, encoding="utf-8")
    command = [
        *("chromium", "--headless", "--disable-gpu", "--disable-quic", "--no-first-run"),
        *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
        *(["--no-sandbox"] if os.geteuid() == 0 else []),
        *(f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom", page.as_uri()),
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=True)
    assert json.loads(html.unescape(re.search(r"<body>(.*\])", done.stdout)[1])) == [
        "BT1 HS6 HS26 HS7",  # by number, not by text; a blank is last
        "HS26 HS6 BT1 HS7",
        "HS6 BT1 HS26 HS7",
        "BT1 HS6 HS7 HS26",
        "HS6 HS7 HS26",
        "HS6 HS26",
    ]


def test_an_interrupted_run_without_rows_has_a_report():
    assert "incomplete" in report_page(shown(provenance={**PROVENANCE, "complete": False}))
