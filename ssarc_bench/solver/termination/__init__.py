"""When a descent ends, and whether its last point is a solution."""
