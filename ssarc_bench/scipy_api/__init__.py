"""The solver behind the conventions of `scipy.optimize.minimize`."""
