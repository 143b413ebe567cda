"""The mathematics of the built-in problems, a family a file."""
