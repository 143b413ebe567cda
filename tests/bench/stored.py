"""Stored runs with made-up rows, written by the real journal."""

from pathlib import Path

from ssarc_bench.bench.planning.job import RunOptions
from ssarc_bench.bench.planning.plan import chosen_setups, new_jobs
from ssarc_bench.bench.storing.journal import Journal
from ssarc_bench.problems.spec import ProblemSpec

DATA = Path(__file__).parents[1] / "data"
SOLVED = {
    **{"n": 2, "p": 1, "status": "solved", "N_it": 10, "N_f": 20, "N_c": 20, "N_g": 11},
    **{"N_j": 11, "N_h": 10, "Res": 1.5e-12, "f": -1.25, "CPU": 0.0625},
}


def jobs_for(problems, solvers=("ssarc",), **options):
    specs = [ProblemSpec.from_row(*problem.partition(" ")[::2]) for problem in problems]
    setups = chosen_setups(solvers, options.get("solver_options", {}), print)
    return new_jobs([(spec, "builtin") for spec in specs], setups, RunOptions(**options), print)


def store(results_dir, cells, *, comparison=False, **options):
    """`cells` has, by problem, what differs from SOLVED; None leaves the row to do."""
    jobs = jobs_for(cells, **options)
    with Journal.create(results_dir, jobs, comparison=comparison) as journal:
        for job in jobs:
            if (own := cells[str(job.spec)]) is not None:
                extra = {"machine": own["machine"]} if "machine" in own else {}
                journal.append(job.row(**SOLVED | own) | extra)
    return journal.folder


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))
