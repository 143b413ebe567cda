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
from ssarc_bench.report.formats import FORMATS, terminal
from ssarc_bench.report.page import report_page
from ssarc_bench.report.run_table import run_table
from ssarc_bench.report.summary import run_summary
from tests.report.samples import compared, plain_table, row, shown, texts

AWKWARD = r"[bold]<b>x</b> &amp; *a* _b_ `c` |d| [e](f) $\input{g}$ 50% #1 ~^ :smile: é‖中"
SIX_SOLVERS = ("ssarc", "ssarc-paper", "ipopt", "uno", "trust-constr", "slsqp")
MARKED = shown(
    *(row("A", cost=3, verdict="saddle", restarts=1), row("A", "ipopt", cost=4)),
    *(row("B", f=1.0), row("B", "ipopt")),
    *(row("C", status="time_limit", message="Raise --time-limit."), row("C", "ipopt")),
)


def long_run():
    """Two solvers on the paper's problems, with long names, large sums, failures and marks."""
    rows = compared(
        "paper", ["ssarc", "trust-constr"], lambda _: {"n": 10002, "p": 10000}
    ).shown.rows
    rows[0] |= {"CPU": 197.0, "N_f": 9000, "verdict": "degenerate", "restarts": 1}
    rows[1] |= {"f": 7.0, "CPU": 200.0, "N_f": 10000, "verdict": "saddle"}
    rows[2]["status"] = rows[5]["status"] = "stalled"
    return shown(*rows)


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
    return shown(
        row(text, text, "error", params="K=" + text.replace(" ", ""), message=text),
        row(text, "other"),
        provenance={"command": text},
        name=text,
    )


def terminal_text(table, width):
    return "\n".join(text for text, _ in terminal.lines(table, width))


def markdown_to_html(text):
    return MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(text)


@pytest.mark.parametrize("width", [80, 120])
@pytest.mark.parametrize("key", COMPARISONS)
def test_a_terminal_table_fits_and_keeps_every_figure_whole(key, width):
    table = plain_table(key, SIX_SOLVERS[:3])
    text = terminal_text(table, width)
    assert max(map(len, text.splitlines())) <= width
    words = text.split()
    figures = [cell.text for column in table.body for cell in column.cells if cell.text]
    assert all(words.count(figure) >= figures.count(figure) for figure in set(figures))


def test_a_group_too_wide_for_the_terminal_is_split_by_column():
    text = terminal_text(run_table(shown(row(cost=123456789))), 50)
    assert max(map(len, text.splitlines())) <= 50
    assert text.split().count("123456789") == 6
    assert text.count("Problem") > 1


def test_the_status_column_gives_way_before_a_run_is_split():
    table = run_table(shown(row("A", cost=1000), row("B", status="unsupported")))
    assert "status" in terminal_text(table, 120)
    narrow = terminal_text(table, 75)
    assert (narrow.count("Problem"), narrow.count("status")) == (1, 0)
    assert "Not supported by ssarc: B" in narrow


def test_piped_output_is_plain_and_has_each_row_on_one_line(capsys):
    table = plain_table("paper", SIX_SOLVERS[:3])
    terminal.print_table(table)
    out = capsys.readouterr().out
    assert "\x1b" not in out
    assert texts(table)[0] in [line.split() for line in out.splitlines()]


def test_the_terminal_obeys_neither_markup_nor_control_characters(capsys):
    terminal.print_table(run_table(rows_named(AWKWARD + "\x1b[2J\x07\r\u202e")))
    out = capsys.readouterr().out
    assert AWKWARD + r"\x1b[2J\x07 \u202e" in out
    assert all(line.isprintable() for line in out.split("\n"))


@pytest.mark.parametrize(
    "draw",
    [
        lambda rows: FORMATS[".html"](run_table(rows)),
        lambda rows: markdown_to_html(FORMATS[".md"](run_table(rows))),
        report_page,
    ],
    ids=["html", "markdown", "report"],
)
@pytest.mark.filterwarnings("ignore:Glyph")
def test_users_text_adds_no_element_to_a_page(draw):
    harmless = "a-long-name-of-plain-letters"
    awkward, plain = Page(draw(rows_named(AWKWARD))), Page(draw(rows_named(harmless)))
    assert awkward.tags == plain.tags
    assert (
        awkward.text.count(AWKWARD) == plain.text.replace(f"K={harmless}", "").count(harmless) > 0
    )


@pytest.mark.parametrize("solver", ["# a", "1. a", "- a", "> a"])
def test_a_solver_name_opens_no_markdown_block(solver):
    table = run_table(shown(row(solver=solver), row(solver="b")))
    assert f"\n{solver} against" in Page(markdown_to_html(FORMATS[".md"](table))).text


@pytest.mark.parametrize("extension", FORMATS)
@pytest.mark.parametrize("key", COMPARISONS)
def test_every_format_says_what_is_published_and_what_is_measured(key, extension):
    text = FORMATS[extension](plain_table(key))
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
    assert len(re.findall(r"\\begin\{(longtable|tabular)", FORMATS[".tex"](table))) == 1


@pytest.mark.parametrize(
    ("extension", "cell"),
    [
        (".md", r"| **3** \[S,R\] |"),
        (".html", "<td><b>3</b><sup>S,R</sup></td>"),
        (".tex", r"& \textbf{3}\rlap{\textsuperscript{S,R}} &"),
    ],
)
def test_an_export_has_marks_and_bold_but_no_advice(extension, cell):
    text = FORMATS[extension](run_table(MARKED))
    assert cell in text
    for words in (
        "saddle point",
        "Needed a restart",
        "different minima",
        "in bold",
        "60 s a solve",
    ):
        assert words in text
    for words in ("degenerate", "not determined", "time-limit", "same-minimum"):
        assert words not in text


def test_the_terminal_has_marks_and_advice_and_breaks_no_word():
    whole, narrow = (terminal_text(run_table(MARKED), width) for width in (None, 80))
    for words in ("3 [S,R]", "B [*]", "Raise --time-limit.", "--same-minimum"):
        assert words in whole
    assert max(map(len, narrow.splitlines())) <= 80
    assert {w for w in narrow.split() if w.strip("-")} == {w for w in whole.split() if w.strip("-")}


def test_two_solvers_are_one_latex_table_that_keeps_their_parameters():
    text = FORMATS[".tex"](run_table(long_run()))
    assert text.count(r"\begin{longtable}") == 1
    assert "BDVALUES NDP=10002 X0SCALE=1000.0" in text


def test_a_caption_of_ones_own_keeps_its_latex_and_the_conditions_go_below():
    text = FORMATS[".tex"](run_table(MARKED).named(r"50% of $n \le 9$ \cite{a_b}", "tab:own"))
    assert r"{50\% of $n \le 9$ \cite{a_b}.}\label{tab:own}" in text
    assert "fixed variables held" in text.split(r"\bottomrule")[-1]


def test_a_folded_sum_keeps_its_failures():
    text = FORMATS[".tex"](comparison_table(compared("chen2020-maratos", ("a", "b"))))
    assert re.search(r"Sum & 378 & 1263 &  & 5F & 5F .*\n &  & \+2F & \+2F &", text)


def test_latex_escapes_users_text():
    text = FORMATS[".tex"](run_table(rows_named(AWKWARD)))
    assert r"\$\textbackslash{}input\{g\}\$ 50\% \#1" in text
    assert text.isascii()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles_and_fits_the_text_width(tmp_path):
    tables = [plain_table(key) for key in COMPARISONS]
    tables.append(comparison_table(compared("li2002", SIX_SOLVERS)))
    tables.append(run_table(shown(row("[A]", "a_b:c", "error", message=AWKWARD), row("*B"))))
    tables += [run_table(MARKED), run_summary(MARKED), run_table(long_run())]
    tables.append(run_summary(MARKED).named(r"50% of $n \le 9$, a_b & \emph{c {d}}~#1", "tab:own"))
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
