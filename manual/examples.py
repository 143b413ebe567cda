"""Runs the examples of a page as a reader would: `python -m manual.examples PAGE FOLDER`."""

import os
import re
import subprocess
import sys
from pathlib import Path

from markdown_it import MarkdownIt
from markdown_it.token import Token

_CUTEST_VARIABLES = ("CUTEST", "SIFDECODE", "MASTSIF")


def parse(page: Path) -> list[Token]:
    return MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))


def examples(page: Path) -> list[Token]:
    """Blocks marked `python` or `sh`, and those that start `# file: NAME`. Others are not run."""
    fences = (token for token in parse(page) if token.type == "fence")
    return [f for f in fences if f.info in ("python", "sh") or f.content.startswith("# file: ")]


def run_examples(page: Path, folder: Path) -> str | None:
    """Each block is a process of its own, without CUTEst. Returns what the first failure said."""
    environment = {key: value for key, value in os.environ.items() if key not in _CUTEST_VARIABLES}
    environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    for block in examples(page):
        if file := re.match(r"# file: (\S+)", block.content):
            (folder / file[1]).write_text(block.content, encoding="utf-8")
            continue
        runner = [sys.executable] if block.info == "python" else ["bash", "-euo", "pipefail"]
        done = subprocess.run(
            [*runner, "-c", block.content],
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=300,
        )
        if done.returncode:
            return f"{page.name}:\n{block.content}\n{done.stdout}{done.stderr}"
    return None


if __name__ == "__main__":
    sys.exit(run_examples(*map(Path, sys.argv[1:])))
