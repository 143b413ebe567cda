"""Least-squares solves and projections with the Jacobian J, by the cheapest route that is safe."""
