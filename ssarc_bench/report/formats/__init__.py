"""One module for each format that a table can take. Help lists them, so they import lightly."""

from collections.abc import Callable

from ssarc_bench.report.formats import data, html, latex, markdown
from ssarc_bench.report.table import Table

FORMATS: dict[str, Callable[[Table], str]] = {
    ".csv": data.to_csv,
    ".json": data.to_json,
    ".md": markdown.to_markdown,
    ".html": html.to_html,
    ".tex": latex.to_latex,
}
