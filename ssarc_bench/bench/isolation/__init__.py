"""Solves in processes of their own, under hard limits: pool -> supervisor -> worker."""
