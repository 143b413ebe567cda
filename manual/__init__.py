"""Writes the measured figures of README.md and docs/ from the runs in results/manual."""
