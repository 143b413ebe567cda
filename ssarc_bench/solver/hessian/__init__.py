"""Where B, the Hessian of the Lagrangian, comes from: the model, differences, or updates."""
