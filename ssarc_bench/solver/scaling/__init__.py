"""The sizes of the variables, the scaling that follows from them, and the start point."""
