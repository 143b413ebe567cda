"""Setting up one of S2MPJ's problems, as an object of its own class."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ssarc_bench.errors import InputError
from ssarc_bench.problems.s2mpj import files
from ssarc_bench.problems.spec import ProblemSpec

Original = Any  # an instance of a subclass of S2MPJ's CUTEst_problem
# This sorts an array for each use of an element, only to list the linear constraints.
_NOTE_NONLINEAR = "nlc = np.union1d(nlc,np.array([ig]))"


def set_up(spec: ProblemSpec, arguments: Sequence[float]) -> Original:
    """The files are run in a namespace of their own, so that `sys.path` stays as it is."""
    file = files.installed()[spec.name]
    names: dict[str, Any] = {}
    exec(compile(files.library_text(), "s2mpjlib.py", "exec"), names)
    names["arrset"] = _with_room_to_grow(names["arrset"])
    text = files.text_of(spec.name).replace(files.IMPORT_LINE, "").replace(_NOTE_NONLINEAR, "pass")
    exec(compile(text, file.name, "exec"), names)
    try:
        with np.errstate(all="ignore"):
            original = names[file.stem](*arguments)
    except MemoryError:
        raise
    except Exception as error:
        mend = "; try other values of its parameters" if spec.params else "; it needs CUTEst"
        raise InputError(f"S2MPJ cannot set up {spec}: {error!r}{mend}") from None
    if not original.n:
        raise InputError(f"{spec} has no variables; give a larger size")
    original.getglobs()  # the constants that its elements and groups share
    return original


def has_objective(original: Original) -> bool:
    """If it has none, S2MPJ prints a complaint where CUTEst gives 0."""
    return bool(len(original.objgrps)) or hasattr(original, "H")


def _with_room_to_grow(arrset: Any) -> Any:
    """S2MPJ lengthens its arrays an entry at a time, by copying, which takes quadratic time.

    Here a lengthened array is a view of one twice as long, whose other entries are None.
    """
    stores: dict[int, Any] = {}  # by id

    def set_entry(array: Any, index: Any, value: Any) -> Any:
        is_vector = isinstance(array, np.ndarray) and array.ndim == 1
        if is_vector and isinstance(index, int) and index >= len(array):
            store = stores.get(id(array.base))
            if store is None or index >= len(store):
                store = np.full(2 * index + 2, None)
                store[: len(array)] = array
                stores[id(store)] = store
            array = store[: index + 1]
        return arrset(array, index, value)

    return set_entry
