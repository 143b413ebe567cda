"""Bad input raises ValueError, with the name of what to mend."""

import re

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse.linalg import LinearOperator

from ssarc_bench import minimize
from tests.library.samples import equation, nearest_point, sphere


def operator(shape, matvec):
    return lambda *_: LinearOperator(shape, matvec, dtype=float)


CASES = {
    "row 1 of constraints[0], which are [3, 2]": {
        "constraints": LinearConstraint(np.eye(2, 3), [1, 3], [1, 2])
    },
    "row 0 of constraints[0], which are [nan, 1]": {
        "constraints": NonlinearConstraint(np.sum, np.nan, 1)
    },
    "x[0], which are [inf, inf]": {"bounds": Bounds(np.inf, np.inf)},
    "x[2], which are [5, 4]": {"bounds": [(1, 1), (None, None), (5, 4)]},
    "pair for each of the 3 variables": {"bounds": [(1, 1), (2, 2)]},
    "constraints[0] is a function": {"constraints": lambda x: x},
    "constraints[0] must have a 'type'": {"constraints": {"fun": np.sum}},
    "constraints[0].A has shape (1, 2)": {"constraints": LinearConstraint([1, 1], 0, 0)},
    "constraints[0] has 3 rows but 2": {"constraints": NonlinearConstraint(np.sin, [0, 0], [0, 0])},
    "x0 must be a 1-D array": {"x0": np.ones((3, 3))},
    "one finite number for each": {"x0": [1, np.nan, 1]},
    "fun gave shape (3,)": {"fun": np.sin},
    "fun gave None": {"fun": lambda x: None},
    "fun gave 1j": {"fun": lambda x: 1j},
    "fun must give the pair": {"jac": True},
    "jac gave shape (2,)": {"jac": lambda x: x[:2]},
    "jac is '4-point'": {"jac": "4-point"},
    "hess must be a function": {"hess": np.eye(3)},
    "hess gave shape (3,)": {"hess": np.sin},
    "hessp gave shape (2,)": {"hess": None, "hessp": lambda x, p: p[:2]},
    "LinearOperator that hess gave": {"hess": operator((3, 3), lambda p: p[:2])},
    "constraints[0]['jac'] gave shape (3, 2)": {
        "constraints": equation(lambda x: x[:2], jac=lambda x: np.eye(3, 2))
    },
    "constraints[0].hess gave shape (2, 2)": {
        "constraints": sphere(hess=lambda x, v: sparse.eye_array(2))
    },
    "constraints[0].jac gave a LinearOperator without rmatvec": {
        "constraints": sphere(jac=operator((1, 3), np.sum))
    },
    "callback must take": {"callback": lambda: None},
    "option tol is -1": {"tol": -1},
    "option maxiter is 2.5": {"options": {"maxiter": 2.5}},
    "option preset is 'fast'": {"options": {"preset": "fast"}},
    "needs hess or hessp": {"hess": None, "options": {"hessian": "exact"}},
}


@pytest.mark.parametrize("words", CASES)
def test_the_message_names_the_mistake(words):
    with pytest.raises(ValueError, match=re.escape(words)):
        minimize(**nearest_point(**CASES[words]))
