"""Rows in; tables, profiles and pages out."""
