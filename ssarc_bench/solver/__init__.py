"""The method. It knows arrays and callables, and nothing of CUTEst, files or terminals."""
