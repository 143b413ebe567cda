"""What other tools and people call our columns and statuses."""

import re
from collections.abc import Iterable

from ssarc_bench.errors import InputError

IGNORED = "ignored"
_HEADINGS = {
    "problem": "problem problems problem_name name instance prob",
    "params": "params parameters",
    "solver": "solver solver_name solvers algorithm algorithm_name algname algo alg method "
    "method_name optimizer optimiser software package",
    "status": "status exit exit_flag exit_status flag result solved success",
    "message": "message extrainfo comment comments note notes",
    "n": "n nvar nvars variables",
    "p": "p m ncon ncons",
    "tol": "tol tolerance",
    "N_it": "N_it iter iters iterations niter",
    "N_f": "N_f nfev feval fevals neval_obj",
    "N_c": "N_c ncev cevals neval_cons",
    "N_g": "N_g ngev gevals neval_grad",
    "N_j": "N_j jevals neval_jac",
    "N_h": "N_h nhev hevals neval_hess",
    "N_hv": "N_hv neval_hprod",
    "CPU": "CPU cpu_time cpu_s cpu_time_s t time time_s seconds runtime elapsed_time",
    "f": "f fx fval obj objective",
    "Res": "Res",
    "violation": "violation viol constraint_violation constr_violation constr_viol cviol maxcv "
    "max_violation infeasibility infeas primal_feas primal_infeasibility inf_pr feas_error",
    IGNORED: "id index no unnamed_0 nequ",
}
# `acceptable` and numeric codes are left out, as only the user knows whether they count.
_STATUSES = {
    "solved": "solved success successful optimal converged ok true yes c first_order "
    "small_residual locally_solved solve_succeeded",
    "max_iter": "max_iter max_eval iteration_limit maximum_iterations_exceeded",
    "time_limit": "time_limit max_time timeout maximum_cputime_exceeded",
    "stalled": "stalled small_step neg_pred not_desc",
    "infeasible": "infeasible i locally_infeasible infeasible_problem_detected",
    "unbounded": "unbounded",
    "unsupported": "unsupported",
    "error": "error exception",
    "crashed": "crashed",
    "failed": "failed fail failure unsolved not_solved false no f d diverged unknown user",
    "missing": "missing skipped",
}


def plain(word: str) -> str:
    """Without case, spacing or punctuation: `Time (s)` is `times`. A code keeps its sign."""
    word = word.strip().casefold()
    return re.sub(r"[\W_]", "", word) if re.search("[a-z]", word) else word


def _meanings(table: dict[str, str]) -> dict[str, str]:
    return {plain(word): meaning for meaning, words in table.items() for word in words.split()}


COLUMN_OF = _meanings(_HEADINGS) | {"": IGNORED, "#": IGNORED}
STATUS_OF = _meanings(_STATUSES)


def read_statuses(texts: Iterable[str]) -> dict[str, str]:
    """The user's own meanings, from the values of --status."""
    meanings: dict[str, str] = {}
    for text in texts:
        word, equals, status = text.rpartition("=")
        if not equals or (status := status.strip().lower()) not in _STATUSES:
            raise InputError(f"Cannot read --status {text!r}. {how_to_map('acceptable')}")
        if meanings.setdefault(plain(word), status) != status:
            raise InputError(f"--status gives {word!r} two meanings. Keep one.")
    return meanings


def how_to_map(word: str) -> str:
    example = f"{word}=solved" if re.fullmatch(r"[\w.-]*", word) else f"'{word}=solved'"
    return (
        f"Say what a word means, as in --status {example}. The meanings are {', '.join(_STATUSES)}."
    )
