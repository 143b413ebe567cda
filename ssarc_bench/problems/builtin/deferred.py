"""Work put off until first use, and timed so that it is not taken for solver time."""

import time
from collections.abc import Callable
from functools import cached_property
from typing import Generic, TypeVar

Built = TypeVar("Built")


class Deferred(Generic[Built]):
    def __init__(self, build: Callable[[], Built]) -> None:
        self._build = build
        self.seconds = 0.0

    @cached_property
    def value(self) -> Built:
        started = time.process_time()
        built = self._build()
        self.seconds += time.process_time() - started
        return built
