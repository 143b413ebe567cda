"""What is done at a dead end, at a saddle, and where the constraints are dependent."""
