"""Any CUTEst problem, compiled by pycutest."""
