"""The one exception that users are meant to read."""


class InputError(ValueError):
    """Bad input or set-up. The message names the cause and the mend; the command exits 2."""
