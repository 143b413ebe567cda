import gc
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from ssarc_bench.errors import InputError
from ssarc_bench.problems.cutest import sif
from ssarc_bench.problems.listing import decoded, matching_names, offer_of
from ssarc_bench.problems.problem import DENSE_SIZE, UnsupportedProblem
from ssarc_bench.problems.sources import Sources, identity, load, select
from ssarc_bench.problems.spec import ProblemSpec

VALUES = Path(__file__).parents[2] / "data" / "cutest-values.jsonl"


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def strided(vector):
    return np.repeat(vector, 2)[::2]


@pytest.mark.parametrize("fixed", ["hold", "release"])
@pytest.mark.parametrize(("params", "n", "c"), [("", 4, 1.5), ("N=120 C=0.25", 120, 0.25)])
def test_values_against_the_formulas(mastsif, params, n, c, fixed):
    problem = load(ProblemSpec.from_row("CHAIN", params), "cutest", fixed)
    free = slice(1 if fixed == "hold" else 0, None)
    full, s = np.r_[2, np.sin(np.arange(1, n))], np.cos(np.arange(1, n))
    x = strided(full[free])
    assert (problem.n, problem.p) == (n, n - 1)
    np.testing.assert_array_equal(problem.x0, np.full(len(x), 0.5))
    assert problem.objective(x) == pytest.approx(np.sum(full**4))
    np.testing.assert_allclose(problem.gradient(x), 4 * x**3)
    np.testing.assert_allclose(problem.constraints(x), c * full[:-1] * full[1:] - 1)
    jacobian = np.eye(n - 1, n) * full[1:, None] + np.eye(n - 1, n, 1) * full[:-1, None]
    np.testing.assert_allclose(dense(problem.jacobian(x)), c * jacobian[:, free])
    for weight, scale in ((1, 1), (0.3, 1), (0, 1), (0, 1e-20)):
        hessian = weight * np.diag(12 * full**2) - scale * c * (np.diag(s, 1) + np.diag(s, -1))
        found = problem.hessian(x, strided(scale * s), weight)
        np.testing.assert_allclose(dense(found), hessian[free, free])
    for matrix, pattern, generic in (
        (problem.jacobian(0 * x), problem.jacobian_pattern(), problem.jacobian(x)),
        (problem.hessian(0 * x, 0 * s), problem.hessian_pattern(), problem.hessian(x, s)),
    ):
        np.testing.assert_array_equal(pattern.toarray(), dense(generic) != 0)
        assert sparse.issparse(matrix) == (n > DENSE_SIZE)
        if n > DENSE_SIZE:
            np.testing.assert_array_equal(matrix.indices, pattern.indices)


@pytest.mark.parametrize("params", ["", "N=120 C=0.25"])
def test_products_agree_with_the_matrix_whatever_was_called_between(mastsif, params):
    spec = ProblemSpec.from_row("CHAIN", params)
    problem, twin = load(spec, "cutest", "hold"), load(spec, "cutest", "release")
    x, s, vector = np.random.default_rng(0).standard_normal((3, problem.p))
    for between in (
        lambda: None,
        lambda: problem.objective(2 * x),
        lambda: twin.hessian_product(twin.x0, s, twin.x0),
        lambda: twin.hessian_pattern(),
        lambda: np.add(x, 1, out=x),
        lambda: np.add(s, 1, out=s),
    ):
        problem.hessian_product(x, s, 1 + vector)
        between()
        found = problem.hessian_product(x, s, strided(vector))
        np.testing.assert_allclose(found, problem.hessian(x, s) @ vector, atol=1e-12)


def test_a_full_hessian_is_weighed_and_multiplied_without_being_formed(mastsif):
    """Its entries would overflow CUTEst's integers."""
    n = 60_000
    problem = load(ProblemSpec.from_row("FULL", f"N={n}"), "cutest", "hold")
    cost = problem.hessian_cost()
    assert cost.entries == n * n and cost.product < 100 * n < n * n <= cost.forming
    np.testing.assert_array_equal(problem.hessian_product(problem.x0, [], np.ones(n)), 2 * n)


def test_a_full_hessian_comes_as_an_array(mastsif):
    problem = load(ProblemSpec.from_row("FULL", "N=120"), "cutest", "hold")
    for _ in ("before the pattern", "after it"):
        np.testing.assert_array_equal(problem.hessian(problem.x0, [], 0.5), np.ones((120, 120)))
        assert problem.hessian_pattern().nnz == 120 * 120


def test_a_sparse_hessians_entries_are_estimated(mastsif):
    problem = load(ProblemSpec.from_row("CHAIN", "N=120 C=0.25"), "cutest", "hold")
    assert problem.hessian_cost().entries == pytest.approx(problem.hessian_pattern().nnz, rel=0.1)


def test_a_file_of_ones_own_needs_no_collection(cutest, chain, tmp_path, monkeypatch):
    monkeypatch.setenv("MASTSIF", str(tmp_path / "nowhere"))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "My chain.sif").write_text(chain.replace("\n", "\r\n"), "utf-8-sig")
    (tmp_path / "list.txt").write_text('"./My chain.sif" n=5')
    ((spec, source),) = select([], "list.txt", "auto", None).problems
    assert (str(spec), source) == ("./My chain.sif N=5", "user")
    assert identity(spec, source).params == "C=1.5 N=5 N/2=2"
    assert load(spec, source, "hold").objective(np.ones(4)) == 20
    (tmp_path / "MINE.SIF").write_text(chain)
    for word, cause in {"MINE.SIF": "write ./MINE.SIF", "./GONE.SIF": "no file"}.items():
        with pytest.raises(InputError, match=cause):
            select([word], None, "auto", None)


def test_a_problem_outlives_its_twin_and_loads_again(mastsif):
    spec = ProblemSpec("CHAIN")
    for _ in range(2):
        kept, dropped = load(spec, "cutest", "hold"), load(spec, "cutest", "release")
        del dropped
        gc.collect()
        assert kept.objective(np.ones(3)) == 19
        del kept
        gc.collect()


@pytest.mark.parametrize("text", ["BOUNDED", "HS65 ORIGINAL=1"])
@pytest.mark.parametrize(("fixed", "first"), [("hold", 1), ("release", 0)])
def test_true_bounds_and_ranges_are_kept_and_the_start_is_inside(mastsif, text, fixed, first):
    problem = load(select([text], None, "cutest", None).problems[0][0], "cutest", fixed)
    limits, inf = problem.limits, np.inf
    assert list(limits.x_lower) == [-inf, 1, -inf, -inf][first:]
    assert list(limits.x_upper) == [inf, inf, 7, inf][first:]
    assert (list(limits.c_lower), list(limits.c_upper)) == ([0, 0, 0], [inf, 4, inf])
    assert (list(problem.x0), problem.kind) == ([0.5, 1, 0.5, 0.5][first:], "inequalities")
    assert set(problem.given_x0) == {0.5}


def test_hs65_alone_is_the_papers(mastsif):
    assert load(ProblemSpec("HS65"), "cutest", "hold").kind == "equations"
    with pytest.raises(InputError, match="from 0 to 1"):
        select(["HS65 ORIGINAL=2"], None, "cutest", None)


def test_integers_are_unsupported_and_crossed_limits_are_a_mistake(mastsif):
    with pytest.raises(UnsupportedProblem, match="4 integer variables") as error:
        load(ProblemSpec("WHOLE"), "cutest", "hold")
    assert (error.value.n, error.value.p) == (4, 3)
    with pytest.raises(InputError, match=r"limits of x\[1\], which are \[1, 0.5\]"):
        load(ProblemSpec("CROSSED"), "cutest", "hold")


def test_integers_without_quotes_are_relaxed_and_counted(mastsif):
    (mastsif / "BARE.SIF").write_text(
        (mastsif / "WHOLE.SIF").read_text().replace("'INTEGER'", "INTEGER")
    )
    bare, plain = (load(ProblemSpec(name), "cutest", "hold") for name in ("BARE", "CHAIN"))
    assert (bare.relaxed, plain.relaxed) == (4, 0)
    assert bare.objective(bare.x0) == plain.objective(plain.x0)


def test_selection_falls_back_to_builtin_models_and_says_so(mastsif):
    selection = select(["chain", "S216"], None, "cutest", None)
    assert [source for _, source in selection.problems] == ["cutest", "builtin"]
    assert selection.notes == ("Using the built-in models for what MASTSIF lacks: S216.",)
    assert select(["HS65"], None, "auto", None).problems[0][1] == "cutest"
    assert select(["HS65"], None, "builtin", None).problems[0][1] == "builtin"
    with pytest.raises(InputError, match=r"Did you mean CHAIN.*\n.*no parameter M"):
        select(["CHIAN", "CHAIN", "M=3"], None, "auto", None)


def test_listing_tells_what_can_be_solved(mastsif):
    sources = Sources("cutest")
    for _ in ("decoded", "cached"):
        offers = [offer_of(name, sources) for name in matching_names([], sources)]
        found = {offer.spec.name: offer.summary for offer in decoded(offers)}
        assert [name for name, offer in found.items() if offer.obstacle] == ["BROKEN", "WHOLE"]
        assert (found["CHAIN"].n, found["CHAIN"].p) == (4, 3)
        kinds = [found[name].kind for name in ("BOUNDED", "CHAIN", "HS65")]
        assert kinds == ["inequalities", "equations", "equations"]
        assert "cannot be decoded" in found["BROKEN"].obstacle


def test_a_size_that_sifdecode_cannot_set_gives_the_recorded_values(cutest):
    if "DTOC2" not in sif.installed():
        pytest.skip("needs DTOC2.SIF in MASTSIF")
    records = map(json.loads, VALUES.read_text().splitlines())
    record = next(r for r in records if r["problem"] == "DTOC2" and r["params"]["N"] == 100)
    problem = load(ProblemSpec.from_row("DTOC2", "N=100 NX=2 NY=4"), "cutest", "release")
    i, y = np.arange(1, problem.n + 1), np.cos(np.arange(1, problem.p + 1))
    x, w = problem.x0 + 0.1 * np.sin(i), np.sin(2 * i)
    found = {
        "f": problem.objective(x),
        "c_y": problem.constraints(x) @ y,
        "g_w": problem.gradient(x) @ w,
        "y_J_w": y @ problem.jacobian(x) @ w,
        "w_H_w": w @ problem.hessian(x, y) @ w,
    }
    assert found == pytest.approx({key: record[key] for key in found}, rel=1e-9)
