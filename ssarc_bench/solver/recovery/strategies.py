"""The settings of one attempt at a problem.

No one strategy suits all problems: descent ends at local minima of ‖c‖ that plain Newton steps jump
over, Newton steps get lost where short ones arrive, and a symmetric start can hide a direction.
"""

import math
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Strategy:
    perturbation: float = 0.0  # the size of a seeded random change to the start, over x
    first_radius: float | None = None  # in place of the option's
    accepts_every_step: bool = False  # as plain Newton's method does
    climbs_if_overdetermined: bool = False  # uphill steps are allowed on such systems too
    uses_subproblem_multipliers: bool = False  # for B, in place of the least-squares ones
    uses_augmented_lagrangian: bool = False
    is_patient: bool = False  # it never gives up for being slow

    def perturbed(self, size: float) -> "Strategy":
        return replace(self, perturbation=size)


STANDARD = Strategy(climbs_if_overdetermined=True)
PATIENT = Strategy(is_patient=True)
CAUTIOUS = Strategy(first_radius=0.03, uses_subproblem_multipliers=True)
NEWTON = Strategy(first_radius=math.inf, accepts_every_step=True)
AUGMENTED_LAGRANGIAN = Strategy(uses_augmented_lagrangian=True)

# Tuned. The last is repeated, with other seeds, for as long as the option `restarts` allows.
RESTARTS = (
    CAUTIOUS,
    NEWTON,
    CAUTIOUS.perturbed(0.1),
    NEWTON.perturbed(0.1),
    CAUTIOUS.perturbed(0.3),
    CAUTIOUS.perturbed(1.0),
)
REPLACEABLE = NEWTON.perturbed(0.1)  # it makes room for the augmented Lagrangian
