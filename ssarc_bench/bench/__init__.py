"""Run solvers on problems: peers, counting, checking, workers and the result store."""
