"""Make a loaded library call SciPy's BLAS in place of its own.

The OpenBLAS in CasADi's Linux wheel is compiled for one old processor (Core 2, without AVX), and
threadpoolctl does not see it. SciPy's picks its kernels for the processor at hand, obeys the
harness's limit of one thread, and is the one that SSARC_qK runs on.

An ELF library calls another through a table of addresses that the loader fills in. This rewrites
the table's BLAS and LAPACK entries, in this process's memory only.
"""

import ctypes
import platform
import struct
from collections.abc import Iterator
from ctypes import POINTER, c_uint64, c_void_p

from scipy.linalg import cython_blas

# From <dlfcn.h> and <elf.h>.
RTLD_DI_LINKMAP = 2
DT_PLTRELSZ, DT_STRTAB, DT_SYMTAB, DT_JMPREL, DT_BIND_NOW = 2, 5, 6, 23, 24
DT_FLAGS, DF_BIND_NOW = 30, 0x8
SYMBOL_BYTES = 24


def use_scipy_blas(library: ctypes.CDLL) -> list[str]:
    """Return the routines now redirected: none where the library's layout is not the known one."""
    if platform.libc_ver()[0] != "glibc" or platform.machine() not in ("x86_64", "aarch64"):
        return []
    scipy_blas = ctypes.CDLL(cython_blas.__file__)  # a look-up here also searches what it links to
    redirected = []
    for symbol, slot in imported_functions(library):
        # SciPy's wheels prefix the Fortran names; their 64-bit-integer variants have a suffix too.
        if symbol.endswith("_") and hasattr(scipy_blas, f"scipy_{symbol}"):
            slot.value = ctypes.cast(scipy_blas[f"scipy_{symbol}"], c_void_p).value
            redirected.append(symbol)
    return redirected


def imported_functions(library: ctypes.CDLL) -> Iterator[tuple[str, c_void_p]]:
    """Each name in the library's table of addresses, with its slot, unless that is read-only."""
    link_map = POINTER(c_uint64)()
    ctypes.CDLL("libdl.so.2").dlinfo(
        c_void_p(library._handle), RTLD_DI_LINKMAP, ctypes.byref(link_map)
    )
    base, entries = link_map[0], ctypes.cast(link_map[2], POINTER(c_uint64))
    tags, index = {}, 0
    while entries[index]:
        tags[entries[index]] = entries[index + 1]
        index += 2
    if DT_JMPREL not in tags or DT_BIND_NOW in tags or tags.get(DT_FLAGS, 0) & DF_BIND_NOW:
        return
    relocations = ctypes.string_at(tags[DT_JMPREL], tags[DT_PLTRELSZ])
    for offset, info, _ in struct.iter_unpack("QQq", relocations):
        name_at = ctypes.c_uint32.from_address(tags[DT_SYMTAB] + SYMBOL_BYTES * (info >> 32)).value
        name = ctypes.string_at(tags[DT_STRTAB] + name_at).decode()
        yield name, c_void_p.from_address(base + offset)
