"""Rows and runs on the disk."""
