"""The primal-dual interior-point method, for bounds and inequalities. Start at `method.py`."""
