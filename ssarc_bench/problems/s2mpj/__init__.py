"""S2MPJ, Gratton and Toint's translation of CUTEst into Python. Start at `source.py`."""
