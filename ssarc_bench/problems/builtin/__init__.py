"""The built-in problems: their catalogue, and how their formulas become callables."""
