"""One thread for every numerical library, so that CPU times compare."""

import sys
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import Any

import threadpoolctl

# For a new process, whose libraries then start no threads at all.
ONE_THREAD_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "BLIS_NUM_THREADS": "1",
    "RAYON_NUM_THREADS": "1",
    "NUMBA_NUM_THREADS": "1",
    "NUMEXPR_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
}


class _CasadiBlas(threadpoolctl.OpenBLASController):
    """IPOPT's OpenBLAS, which goes by a name that threadpoolctl does not know."""

    filename_prefixes = ("libcasadi-tp-openblas",)


threadpoolctl.register(_CasadiBlas)


def one_thread() -> AbstractContextManager[Any]:
    return _libraries(len(sys.modules)).limit(limits=1)


@lru_cache(maxsize=1)
def _libraries(modules: int) -> threadpoolctl.ThreadpoolController:
    """The search takes longer than a small solve, so it is made again only after an import.

    A library that is loaded in some other way has one thread by the worker's environment.
    """
    return threadpoolctl.ThreadpoolController()
