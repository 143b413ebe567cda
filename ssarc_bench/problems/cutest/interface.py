"""A compiled problem's extension module, set up for as long as it is in use."""

import weakref
from contextlib import chdir
from pathlib import Path
from typing import Any

from ssarc_bench.problems.cutest.installation import import_file


class Interface:
    """pycutest's C functions, without its Python class, which converts formats on every call."""

    def __init__(self, extension: Path) -> None:
        self.calls: Any = import_file(f"{extension.parent.name}._pycutestitf", extension)
        with chdir(extension.parent):  # Fortran opens its data file by a relative name
            self.info: dict[str, Any] = self.calls.setup()
        weakref.finalize(self, self.calls.terminate)


# A module holds one problem in global variables, so all who load that problem share it.
_in_use: weakref.WeakValueDictionary[Path, Interface] = weakref.WeakValueDictionary()


def open_interface(extension: Path) -> Interface:
    interface = _in_use.get(extension)
    if interface is None:
        interface = _in_use[extension] = Interface(extension)
    return interface
