"""Sizes past which input is refused at once, all well above real use."""

MAX_LIST_BYTES = 2_000_000
MAX_PROBLEMS = 10_000
MAX_VARIABLES = 10_000_000
# A user's derivative that comes only as products is formed as a dense array.
MAX_OPERATOR_VARIABLES = 2_000
# A file with more mistakes than this is not a list, and the rest would tell nothing new.
MAX_MISTAKES = 100
