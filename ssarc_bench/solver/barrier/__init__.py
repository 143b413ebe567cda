"""Bounds and inequalities, by a primal-dual barrier around the cubic step."""
