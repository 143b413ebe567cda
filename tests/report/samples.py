"""Result rows made up for the tests of tables and figures."""

import pandas as pd

COUNTS = ["N_it", "N_f", "N_c", "N_g", "N_j", "N_h"]
PROVENANCE = {
    "format_version": 1,
    "command": "ssarc-bench run HS6",
    "options": {"tol": 1e-8, "max_iter": 1000, "fixed": "hold", "solver_options": {}},
    "solvers": {"ssarc": "1.2", "ipopt": "3.14"},
    "complete": True,
}


def row(problem="HS6", solver="ssarc", status="solved", cost=5, **changes):
    """A row in which every count is `cost`."""
    return {
        **{"problem": problem, "params": "", "n": 2, "p": 1, "solver": solver},
        **{"source": "builtin", "fixed": "hold", "tol": 1e-8, "status": status},
        **dict.fromkeys(COUNTS, cost),
        **{"Res": 1.25e-9, "f": -0.5, "CPU": 0.25, "message": ""},
        **changes,
    }


def frame(*rows):
    integers = dict.fromkeys(["n", "p", *COUNTS], "Int64")
    return pd.DataFrame(list(rows), columns=list(row())).astype(integers)
