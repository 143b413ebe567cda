import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
import typer.main

from ssarc_bench.bench.planning.setups import parse
from ssarc_bench.bench.solvers.registry import check_options
from ssarc_bench.cli.main import app
from ssarc_bench.report.comparisons.catalogue import COMPARISONS
from ssarc_bench.solver.options import SAFEGUARDS

ROOT = Path(__file__).parents[2]
MAKE = shutil.which("make")

pytestmark = pytest.mark.skipif(MAKE is None, reason="needs make")


@pytest.fixture
def make(tmp_path):
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    for name in ("ssarc_bench", "manual"):
        (tmp_path / name).symlink_to(ROOT / name)
    return lambda *words: subprocess.run(
        [MAKE, *words], cwd=tmp_path, env={"PATH": os.defpath}, capture_output=True, text=True
    )


def test_bench_installs_and_then_runs_the_list(make):
    recipe = make("-n", "bench").stdout
    assert "pip install" in recipe
    assert recipe.endswith("/ssarc-bench run --list equality.txt --tol 1e-8\n")


def test_the_recipes_use_commands_and_flags_that_exist(make, capsys):
    targets = ("nightly", "baseline", "paper", "compare", "speed", "starts", "ablation", "results")
    recipes = make("-n", *targets, "MASTSIF=sif").stdout.replace("\\\n", "")
    listing = re.search(r"\$\(\S+ -c '(.*?)'\)", recipes)
    exec(listing[1])
    ablated = capsys.readouterr().out.strip()
    assert ablated.count("--solver=ssarc[") == len(SAFEGUARDS)
    recipes = recipes.replace(listing[0], ablated).replace(" || exit", "|")
    lines = re.findall(r"/ssarc-bench ([^|>\n]*)", recipes)
    assert len(lines) > 10
    for name, *words in map(shlex.split, lines):
        typer.main.get_command(app).commands[name].make_context(name, words)
    for text in set(re.findall(r"--solver[= ]'?([^\s']+)", recipes)) - {"all", "peers"}:
        setup = parse(text)
        check_options(setup.method, setup.options)
    keys = re.search(r"for key in (.*?);", recipes)[1].split()
    assert sorted(keys) == sorted(COMPARISONS)


def test_without_a_fit_python_it_says_so(make):
    result = make("install", "PYTHON=false")
    assert result.returncode == 2 and "Found no Python 3.11" in result.stderr
