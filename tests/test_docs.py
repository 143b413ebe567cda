"""The manual's examples run, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CUTEST_VARIABLES = ("CUTEST", "SIFDECODE", "MASTSIF")

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def parse(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))


def examples(page):
    """Blocks marked `python` or `sh`, and those that start `# file: NAME`. Others are not run."""
    fences = (token for token in parse(page) if token.type == "fence")
    return [f for f in fences if f.info in ("python", "sh") or f.content.startswith("# file: ")]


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
    for token in (child for block in parse(page) for child in block.children or ()):
        if target := token.attrGet("href") or token.attrGet("src"):
            url = urlsplit(target)
            if not url.scheme:
                file = page.parent / unquote(url.path) if url.path else page
                yield file.resolve(), unquote(url.fragment)


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_run_in_order_in_an_empty_folder(page, tmp_path):
    environment = {key: value for key, value in os.environ.items() if key not in CUTEST_VARIABLES}
    environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    for block in examples(page):
        if file := re.match(r"# file: (\S+)", block.content):
            (tmp_path / file[1]).write_text(block.content, encoding="utf-8")
            continue
        runner = [sys.executable] if block.info == "python" else ["bash", "-euo", "pipefail"]
        done = subprocess.run(
            [*runner, "-c", block.content],
            cwd=tmp_path,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert done.returncode == 0, f"{page.name}:{block.map[0] + 1}\n{done.stdout}{done.stderr}"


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
