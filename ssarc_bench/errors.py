"""The one exception that users are meant to read."""

import errno


class InputError(ValueError):
    """Bad input or set-up. The message names the cause and the mend; the command exits 2."""


class NoResult(InputError):
    """A job could not be done, through no fault of its solver or its problem. It leaves no row."""


def is_full_disk(error: BaseException | None) -> bool:
    """Whether that is the error, or its cause."""
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return True
    return error is not None and is_full_disk(error.__cause__)


def several(mistakes: list[str]) -> InputError:
    """One a line, under a heading if there is more than one."""
    return InputError("\n  ".join(["several mistakes:"] * (len(mistakes) > 1) + mistakes))


class Mistakes:
    """Gathers the InputError of each `with` block, so that one attempt shows them all."""

    def __init__(self) -> None:
        self._errors: list[InputError] = []

    def __enter__(self) -> None:
        pass

    def __exit__(self, _kind: object, error: BaseException | None, _frames: object) -> bool:
        if isinstance(error, InputError) and str(error) not in map(str, self._errors):
            self._errors.append(error)
        return isinstance(error, InputError)

    def raise_any(self) -> None:
        if len(self._errors) == 1:
            raise self._errors[0]
        lines = [line.strip() for error in self._errors for line in str(error).splitlines()]
        if lines := [line for line in lines if not line.endswith(" mistakes:")]:
            raise several(lines) from self._errors[0]
