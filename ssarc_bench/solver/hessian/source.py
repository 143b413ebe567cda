"""What every source of B offers."""

from abc import ABC, abstractmethod

from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.model import Matrix
from ssarc_bench.solver.trial import Listener


class HessianSource(Listener, ABC):
    @abstractmethod
    def __call__(self, current: Iterate) -> Matrix | None:
        """B at this iterate, or None where the step only has to reduce c."""
