"""A name and parameters in, a problem out: lists, pycutest and the built-in models."""
