"""The manual's examples run, its links lead somewhere, and its figures are those of its runs."""

import json
import os
import re
import shutil
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

from manual import pages, pictures
from manual.examples import examples, parse, run_examples
from manual.runs import Runs
from manual.text import number
from ssarc_bench.errors import InputError
from tests.report.samples import frame, row

ROOT = Path(__file__).parents[1]
PAGES = pages.all_pages(ROOT)

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def anchors(page):
    """As GitHub names headings."""
    tokens, seen = parse(page), Counter()
    for index, token in enumerate(tokens):
        if token.type == "heading_open":
            text = "".join(child.content for child in tokens[index + 1].children)
            name = re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-")
            yield f"{name}-{seen[name]}" if seen[name] else name
            seen[name] += 1


def relative_links(page):
    """The file and the anchor of each link and image."""
    tokens = [child for block in parse(page) for child in block.children or ()]
    targets = [token.attrGet("href") or token.attrGet("src") for token in tokens]
    targets += re.findall(r'<img src="(.*?)"', page.read_text(encoding="utf-8"))
    for url in map(urlsplit, filter(None, targets)):
        if not url.scheme:
            file = page.parent / unquote(url.path) if url.path else page
            yield file.resolve(), unquote(url.fragment)


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_run_in_order_in_an_empty_folder(page, tmp_path):
    assert run_examples(page, tmp_path) is None


def test_an_example_that_fails_is_reported(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```text\n# file: a\nbroken\n```\n```sh\ncat a\nfalse\ntrue\n```\n")
    assert "broken" in run_examples(page, tmp_path)


@every_page
def test_links_and_anchors_resolve(page):
    broken = [
        f"{os.path.relpath(file, ROOT)}#{anchor}"
        for file, anchor in relative_links(page)
        if not file.exists() or (anchor and file.suffix == ".md" and anchor not in anchors(file))
    ]
    assert not broken


def test_the_readme_leads_to_every_page():
    linked = {file for file, _ in relative_links(PAGES[0])}
    assert [page.name for page in PAGES[1:] if page.resolve() not in linked] == []


def test_the_figures_are_those_of_the_committed_runs():
    runs = Runs(ROOT)
    stale = [path.name for path in (*pages.stale(runs), *pictures.stale(runs))]
    assert not stale, "These disagree with results/manual. Run `make docs`."


def test_every_picture_is_shown_and_is_drawn_from_the_runs():
    shown = {file.name for page in PAGES for file, _ in relative_links(page) if "img" in file.parts}
    assert shown == {path.name for path in ROOT.glob("docs/img/*.*g")} == set(pictures.PICTURES)


def test_the_committed_runs_name_no_folder_of_the_machine_that_made_them():
    absolute = re.compile(r"(?<![\w.])/(?:home|Users|root|tmp|opt|usr|var|work)/")
    files = [*ROOT.glob("results/manual/*.csv"), *ROOT.glob("results/manual/**/*.json*")]
    assert files and [f.name for f in files if absolute.search(f.read_text("utf-8"))] == []


@pytest.fixture
def copy(tmp_path):
    """A manual of one page, written from the tutorial's run."""
    folder = tmp_path / "results" / "manual"
    folder.mkdir(parents=True)
    for file in ROOT.glob("results/manual/tutorial*"):
        (shutil.copytree if file.is_dir() else shutil.copy)(file, folder / file.name)
    page = tmp_path / "README.md"
    page.write_text("<!--=setting--><!--/-->\nIt is <!--=mean:tutorial:ssarc--><!--/-->.\n")
    page.write_text(pages.stale(Runs(tmp_path))[page], encoding="utf-8")
    assert pages.stale(Runs(tmp_path)) == {}
    return tmp_path


def multiply(root, column):
    """One number of the first row."""
    path = root / "results" / "manual" / "tutorial.csv"
    header, first, *rest = (line.split(",") for line in path.read_text("utf-8").splitlines())
    first[header.index(column)] += "0"
    path.write_text("".join(",".join(line) + "\n" for line in (header, first, *rest)), "utf-8")


def test_a_changed_number_in_a_run_makes_the_manual_stale_even_if_no_table_shows_it(copy):
    multiply(copy, "N_h")
    assert list(pages.stale(Runs(copy))) == [copy / "README.md"]


def test_a_figure_changed_in_a_page_is_put_back(copy):
    page = copy / "README.md"
    written = page.read_text("utf-8")
    page.write_text(written.replace("<!--/-->.", "1<!--/-->."), "utf-8")
    assert pages.stale(Runs(copy)) == {page: written}


@pytest.mark.parametrize("name", ["tutorial-profile.png", "tutorial-table.png"])
def test_a_changed_number_makes_a_picture_stale(copy, name):
    path, picture = ROOT / "docs" / "img" / name, pictures.PICTURES[name]
    assert picture(Runs(copy)).is_in(path)
    multiply(copy, "N_g")
    assert not picture(Runs(copy)).is_in(path)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("<!--=setting--> <!--=processor--><!--/-->", "needs its own"),
        ("<!--=nothing--><!--/-->", "asks for nothing"),
        ("<!--=mean:absent:ssarc--><!--/-->", "make results-absent"),
    ],
)
def test_a_faulty_mark_is_refused(copy, text, fault):
    (copy / "README.md").write_text(text)
    with pytest.raises(InputError, match=fault):
        pages.stale(Runs(copy))


def test_a_run_of_other_problems_does_not_pass_for_a_shipped_list(copy):
    for extension in ("csv", "json"):
        text = (copy / f"results/manual/tutorial.{extension}").read_text("utf-8")
        path = copy / f"results/manual/small.{extension}"
        path.write_text(text.replace("--list mine.txt", "--list small.txt"), "utf-8")
    assert Runs(copy)["small"].title == "`small.txt` (not today's list)"


@pytest.fixture
def general(tmp_path):
    """A run of two problems, in which `ssarc` ends once at a lower f and Uno is the fastest."""
    seconds = {"ssarc": 1.0, "ipopt": 8.0, "ipopt[mu_strategy=adaptive]": 4.0, "uno": 2.0}
    setups = {name: {"method": name.partition("[")[0]} for name in seconds}
    rows = [
        row(problem, name, cost=int(3 * cpu), CPU=cpu, CPU_eval=0.25, run_id="a", **setups[name])
        for problem in "AB"
        for name, cpu in seconds.items()
    ]
    rows[0]["f"], rows[-2]["status"] = -9.0, "stalled"
    header = {"id": "a", "format_version": 3, "command": "run --list a", "setups": setups}
    folder = tmp_path / "results" / "manual"
    folder.mkdir(parents=True)
    frame(*rows).to_csv(folder / "hs.csv", index=False)
    (folder / "hs.json").write_text(json.dumps(header | {"options": {"time_limit": 3}}))
    return Runs(tmp_path)


@pytest.mark.parametrize(
    ("mark", "ending"),
    [
        ("general", "| 2 of 2 | 2 | 1 | 8.00 | 5.66 | 0 | 1 |"),  # the root of 4 times 8
        ("evaluations", "| 25% | 25% | 3% | 3% | 8.00 | 32.0 |"),
        ("headline", "| **2.00** without `pounce`, `trust-constr` and `slsqp` | 0 of 2 |"),
    ],
)
def test_the_figures_of_an_example_worked_out_here(general, mark, ending):
    assert pages.FIGURES[mark](general, "hs").endswith(ending)


def test_the_last_digit_of_a_mean_cannot_change_a_figure():
    assert number(1.125 * (1 - 1e-15)) == number(1.125 * (1 + 1e-15))
