"""Solves in processes of their own, under hard limits: pool -> supervisor -> worker."""

import os

from ssarc_bench.errors import InputError


def require_fork() -> None:
    if not hasattr(os, "fork"):
        raise InputError(
            "Measuring a solve needs Linux or macOS, as each runs in a forked process under hard "
            "limits. On Windows, install ssarc-bench inside WSL: `wsl --install` sets that up "
            "(https://learn.microsoft.com/windows/wsl/install). Without WSL you can still call "
            "ssarc_bench.minimize and ssarc_bench.load, and show or check stored runs."
        )
