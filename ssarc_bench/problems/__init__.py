"""A name and parameters in, a problem out: lists, CUTEst and the built-in models."""
