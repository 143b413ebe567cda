"""Algorithm 2 of the paper, for any method. Comments give its line numbers.

At each iterate a subproblem gives a step d whose length β controls. The step is accepted if the
merit function φ falls by a fair share of what the model predicts, and otherwise β shrinks.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from ssarc_bench.solver.globalization.acceptance import AcceptanceTest
from ssarc_bench.solver.globalization.merit import Merit
from ssarc_bench.solver.globalization.regularization import Control
from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.result import Ending
from ssarc_bench.solver.step.acceleration import Accelerator
from ssarc_bench.solver.trial import Listener, Step, Stepping, Subproblem


class Termination(Protocol):
    """Each method returns the ending, or None to go on."""

    def at_iterate(self, current: Iterate) -> Ending | None: ...

    def instead_of(self, step: Step) -> Ending | None:
        """The ending, if this step is not worth an evaluation."""


@dataclass(frozen=True, kw_only=True)
class Parts:
    """What a method supplies for one descent. With the paper's options, two lists are empty."""

    subproblem: Callable[[Iterate], Subproblem]
    stepping: Stepping
    control: Control
    merit: Merit
    termination: Termination
    accelerators: Sequence[Accelerator]
    acceptance_tests: Sequence[AcceptanceTest]
    listeners: Sequence[Listener]  # all parts that keep state, in the order in which they are told


def descend(current: Iterate, parts: Parts) -> Ending:
    """From this iterate to a KKT point or a dead end."""
    stepping, control, merit = parts.stepping, parts.control, parts.merit  # 1
    while not (ending := parts.termination.at_iterate(current)):  # 2
        subproblem = parts.subproblem(current)  # B and v^c
        while True:  # 9
            step = control.step(subproblem)  # 3 to 8 and 10: d = v + Zu(λ), with βλ ≈ ‖u‖
            if ending := parts.termination.instead_of(step):
                return ending
            for accelerator in parts.accelerators:
                step = accelerator(step)
            mu = merit.update_penalty(step)  # 11
            trial = merit.judge(step, mu, stepping.trial_point(step))  # 12
            for test in parts.acceptance_tests:
                trial = test(trial)
            if trial.is_accepted and (next_iterate := stepping.next_iterate(trial)):
                break  # 13 and 20
            control.decrease(subproblem, trial)  # 14 to 18
            for listener in parts.listeners:
                listener.rejected(trial)
        current = next_iterate  # 21
        control.adapt(trial)  # 23 to 27
        for listener in parts.listeners:  # 22 and 30
            listener.accepted(trial, current)
    return ending
