import csv
import io
import json
import re
import shutil
import subprocess
from html.parser import HTMLParser

import pytest
from markdown_it import MarkdownIt

from ssarc_bench.report.comparisons.catalogue import COMPARISONS
from ssarc_bench.report.comparisons.table import comparison_table
from ssarc_bench.report.formats import terminal
from ssarc_bench.report.output import FORMATS
from ssarc_bench.report.page import report_page
from ssarc_bench.report.run_table import run_table
from tests.report.samples import PROVENANCE, compared, frame, row, texts

AWKWARD = r"[bold]<b>x</b> &amp; *a* _b_ `c` |d| [e](f) $\input{g}$ 50% #1 ~^ :smile: é‖中"
SIX_SOLVERS = ("ssarc", "ssarc-paper", "ipopt", "uno", "trust-constr", "slsqp")


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)

    def handle_data(self, data):
        self.text += data


def rows_named(text):
    return frame(row(text, text, "error", params=text, message=text), row(text, "other"))


def terminal_text(table, width):
    return "\n".join(text for text, _ in terminal.lines(table, width))


def markdown_to_html(text):
    return MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(text)


@pytest.mark.parametrize("width", [80, 120])
@pytest.mark.parametrize("key", COMPARISONS)
def test_a_terminal_table_fits_and_keeps_every_figure_whole(key, width):
    table = comparison_table(compared(key, SIX_SOLVERS))
    text = terminal_text(table, width)
    assert max(map(len, text.splitlines())) <= width
    words = text.split()
    figures = [cell.text for column in table.body for cell in column.cells if cell.text]
    assert all(words.count(figure) >= figures.count(figure) for figure in set(figures))


def test_a_group_too_wide_for_the_terminal_is_split_by_column():
    text = terminal_text(run_table(frame(row(cost=123456789)), PROVENANCE), 50)
    assert max(map(len, text.splitlines())) <= 50
    assert text.split().count("123456789") == 6
    assert text.count("Problem") > 1


def test_the_status_column_gives_way_before_a_run_is_split():
    table = run_table(frame(row("A", cost=1000), row("B", status="unsupported")), PROVENANCE)
    assert "status" in terminal_text(table, 120)
    narrow = terminal_text(table, 75)
    assert (narrow.count("Problem"), narrow.count("status")) == (1, 0)
    assert "(unsupported): B" in narrow


def test_piped_output_is_plain_and_has_each_row_on_one_line(capsys):
    table = comparison_table(compared("paper", SIX_SOLVERS))
    terminal.print_table(table)
    out = capsys.readouterr().out
    assert "\x1b" not in out
    assert texts(table)[0] in [line.split() for line in out.splitlines()]


def test_the_terminal_obeys_neither_markup_nor_control_characters(capsys):
    terminal.print_table(run_table(rows_named(AWKWARD + "\x1b[2J\x07\r\u202e"), {}))
    out = capsys.readouterr().out
    assert AWKWARD + r"\x1b[2J\x07 \u202e" in out
    assert all(line.isprintable() for line in out.split("\n"))


@pytest.mark.parametrize(
    "draw",
    [
        lambda rows: FORMATS[".html"](run_table(rows, {})),
        lambda rows: markdown_to_html(FORMATS[".md"](run_table(rows, {}))),
        lambda rows: report_page(rows.problem[0], rows, {"command": rows.problem[0]}),
    ],
    ids=["html", "markdown", "report"],
)
def test_users_text_adds_no_element_to_a_page(draw):
    awkward, plain = Page(draw(rows_named(AWKWARD))), Page(draw(rows_named("plain")))
    assert awkward.tags == plain.tags
    assert awkward.text.count(AWKWARD) == plain.text.count("plain") > 0


@pytest.mark.parametrize("solver", ["# a", "1. a", "- a", "> a"])
def test_a_solver_name_opens_no_markdown_block(solver):
    table = run_table(frame(row(solver=solver), row(solver="b")), {})
    assert f"\n{solver} against" in Page(markdown_to_html(FORMATS[".md"](table))).text


@pytest.mark.parametrize("extension", FORMATS)
@pytest.mark.parametrize("key", COMPARISONS)
def test_every_format_says_what_is_published_and_what_is_measured(key, extension):
    text = FORMATS[extension](comparison_table(compared(key)))
    for phrase in ("(published)", "(measured)", "fixed variables released", "rejected trials"):
        assert phrase in text


def test_a_comparison_as_csv_is_a_rectangle_with_its_notes():
    text = FORMATS[".csv"](comparison_table(compared("liu2011", ["=own:solve"])))
    rows = {line["problem"]: line for line in csv.DictReader(io.StringIO(text))}
    assert len(rows) == 60
    assert rows["Sum"]["Algorithm 2.2 (published) N_f,N_c"] == "818"
    assert rows["BDVALUE"]["params"] == "NDP=502"
    assert rows["BDVALUE"]["'=own:solve (measured) status"] == "solved"
    assert "misprinted" in rows["BT10"]["notes"]


def test_a_comparison_as_json_has_numbers_as_numbers():
    document = json.loads(FORMATS[".json"](comparison_table(compared("li2002"))))
    assert len(document["rows"]) == 19
    assert document["rows"][0]["A-SQP (published) Res"] == 1.1e-30
    assert document["sums"][0]["A-SQP (published) N_f"] == 682


@pytest.mark.parametrize("key", COMPARISONS)
def test_a_comparison_is_one_latex_table_even_with_failures(key):
    first = COMPARISONS[key].specs[0]
    table = comparison_table(
        compared(
            key, COMPARISONS[key].solvers, lambda s: {"status": "stalled"} if s == first else {}
        )
    )
    assert FORMATS[".tex"](table).count(r"\begin{longtable}") == 1


def test_a_folded_sum_keeps_its_failures():
    text = FORMATS[".tex"](comparison_table(compared("chen2020-maratos", ("a", "b"))))
    assert re.search(r"Sum & 378 & 1263 &  & 5F & 5F .*\n &  & \+2F & \+2F &", text)


def test_latex_escapes_users_text():
    text = FORMATS[".tex"](run_table(rows_named(AWKWARD), {}))
    assert r"\$\textbackslash{}input\{g\}\$ 50\% \#1" in text
    assert text.isascii()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles_and_fits_the_text_width(tmp_path):
    tables = [comparison_table(compared(key)) for key in COMPARISONS]
    tables.append(comparison_table(compared("li2002", SIX_SOLVERS)))
    tables.append(run_table(frame(row("[A]", "a_b:c", "error", message=AWKWARD), row("*B")), {}))
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{longtable,booktabs}\begin{document}"
        + "".join("\n" + FORMATS[".tex"](table) for table in tables)
        + r"\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "paper.tex"]
    for _ in range(2):  # longtable settles its widths on the second pass
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout
    assert not re.findall(r"Overfull \\hbox.*", done.stdout)
