"""Solve in rounds: survey the problem's units, descend in them, and scrutinise where that ends.

The solver's Res depends on units, and those of the start can be far from those of the solution.
So the solver only proposes. Each round goes on from where the last one ended.
"""
