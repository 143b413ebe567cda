"""Any CUTEst problem, decoded and compiled at first use."""
