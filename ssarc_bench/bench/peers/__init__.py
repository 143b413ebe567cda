"""Other solvers, adapted to take a `Problem`."""
