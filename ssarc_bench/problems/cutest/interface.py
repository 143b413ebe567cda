"""A compiled problem's library, set up for as long as it is in use.

CUTEst's Fortran is called directly. pycutest's C interface would have to be compiled as well, and
it works out the Hessian's pattern at once, for which a large problem may have no room.
"""

import ctypes
import weakref
from collections.abc import Callable
from contextlib import chdir
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from ssarc_bench.errors import InputError

LIBRARY, DATA = "problem.so", "OUTSDIF.d"
_ROUTINES = """cdimen cdimsh cdimsj ccfg ccfsg cdh chprod cofg csetup cshj cterminate cvartype
udh udimsh uhprod uofg usetup ush uterminate uvartype""".split()  # noqa: SIM905
_DATA_UNIT, _BUFFER_UNIT, _NO_OUTPUT = 42, 11, 0
_CALLS = "\n".join(f"  call cutest_{name}" for name in _ROUTINES)
# Linked with each problem. The last routine is never run: it draws the others into the library.
FORTRAN = f"""\
subroutine open_data
  open({_DATA_UNIT}, file='{DATA}', status='old', action='read')
end
subroutine close_data
  close({_DATA_UNIT})
end
subroutine wanted
{_CALLS}
end
"""
_NO_MEMORY, _UNDEFINED = 1, 3


def integers(size: int = 1) -> Any:
    """Room for Fortran's integers, or for its logicals."""
    return np.zeros(size, dtype=np.intc)


class Interface:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.status = ctypes.c_int()  # of the last call
        self.curved_at: object = None  # whose second derivatives CUTEst holds from that call
        self._library = ctypes.PyDLL(str(folder / LIBRARY))
        with chdir(folder):  # Fortran opens its data file by a relative name
            self._library.open_data_()
        try:
            self._set_up()
        finally:
            self._library.close_data_()

    def bind(self, name: str, *arguments: Any) -> Callable[[], None]:
        """A call of a routine on these arrays, which it reads and writes, and whole numbers."""
        routine = self._library[f"cutest_{name}_"]
        routine.restype = None
        arrays: list[Any] = [
            np.array([one], np.intc) if isinstance(one, int) else one for one in arguments
        ]
        # Each of these references keeps its array alive, and needs no conversion at the call.
        buffers = (ctypes.c_char * 0).from_buffer
        references = (ctypes.byref(buffers(array.ravel("K"))) for array in arrays)
        return partial(routine, ctypes.byref(self.status), *references)

    def _call(self, name: str, *arguments: Any) -> None:
        self.bind(name, *arguments)()
        if self.status.value:
            self.require_undefined()

    def require_undefined(self) -> None:
        """After a call that failed: raise, unless that was for a point outside the domain."""
        if self.status.value == _NO_MEMORY:
            raise MemoryError("CUTEst could not allocate an array.")
        if self.status.value != _UNDEFINED:
            raise InputError(f"CUTEst failed with status {self.status.value}; run `doctor`")

    @cached_property
    def jacobian_room(self) -> int:
        return self._count("cdimsj")

    @cached_property
    def hessian_room(self) -> int:
        """Ask before the first Hessian: counting spoils the pattern that CUTEst has kept."""
        return self._count(f"{self.prefix}dimsh")

    def _count(self, name: str) -> int:
        count = integers()
        self._call(name, count)
        return count.item()

    def _set_up(self) -> None:
        n, p = integers(), integers()
        self._call("cdimen", _DATA_UNIT, n, p)
        self.n, self.p = n.item(), p.item()
        self.prefix = "c" if self.p else "u"  # of the routines with and without constraints
        self.start, self.bounds = np.zeros(self.n), np.zeros((2, self.n))
        self.sides, self.types = np.zeros((2, self.p)), integers(self.n)
        units, variables = (_DATA_UNIT, _NO_OUTPUT, _BUFFER_UNIT), (self.start, *self.bounds)
        if self.p:
            rows = np.zeros(self.p), *self.sides, integers(self.p), integers(self.p)
            self._call("csetup", *units, n, p, *variables, *rows, 0, 0, 0)  # nothing is reordered
        else:
            self._call("usetup", *units, n, *variables)
        weakref.finalize(self, self.bind(f"{self.prefix}terminate"))
        self._call(f"{self.prefix}vartype", n, self.types)


# A library holds one problem in global variables, so all who load that problem share it.
_in_use: weakref.WeakValueDictionary[Path, Interface] = weakref.WeakValueDictionary()


def open_interface(folder: Path) -> Interface:
    interface = _in_use.get(folder)
    if interface is None:
        interface = _in_use[folder] = Interface(folder)
    return interface
