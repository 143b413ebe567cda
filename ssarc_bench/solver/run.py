"""One run of a method on a model, restarts included: what it is asked, and what it keeps."""

from ssarc_bench.solver.evaluation import DerivativeMode
from ssarc_bench.solver.iterate import Iterate
from ssarc_bench.solver.linalg.damping import LevenbergMarquardt
from ssarc_bench.solver.linalg.factorizer import Factorizer
from ssarc_bench.solver.linalg.preconditioner import Preconditioner
from ssarc_bench.solver.model import Model
from ssarc_bench.solver.options import Goal, Options
from ssarc_bench.solver.progress import Progress
from ssarc_bench.solver.scaling.factors import Scaling, balanced_scaling, scaling_by_sizes
from ssarc_bench.solver.scaling.start import Start
from ssarc_bench.solver.step.subspace import Subspaces


class Workspace:
    """The linear algebra that keeps orderings, factors and shifts from one iterate to the next."""

    def __init__(self, options: Options) -> None:
        self.factorizer = Factorizer(options.dense_size)
        self.preconditioner = Preconditioner()
        self.damping = LevenbergMarquardt()
        self.subspaces = Subspaces(options, self.preconditioner)


class Run:
    """No attribute is assigned again. What changes is inside `progress`, `mode` and `workspace`.

    With no `start`, the run begins at x0, in a scaling that x0 alone suggests.
    """

    def __init__(
        self,
        model: Model,
        options: Options,
        goal: Goal,
        progress: Progress | None = None,
        start: Start | None = None,
        *,
        is_rerun: bool = False,
        begins_precise: bool = False,
        has_full_rank: bool = False,
    ) -> None:
        self.model = model
        self.options = options
        self.goal = goal
        self.progress = progress or Progress()
        self.start = start
        self.is_rerun = is_rerun  # an earlier run of this solve has led to `start`
        self.has_full_rank = has_full_rank  # J has, at every point
        self.workspace = Workspace(options)
        self.has_exact_hessian = bool(model.hessian) and options.hessian in ("exact", "products")
        # Res alone ends a descent only if there is a tolerance, and derivatives to check it with.
        self.ends_by_step_size = bool(not goal.tol or goal.ftol or goal.xtol or model.differences)
        trusts_learnt_step = self.ends_by_step_size and not self.has_exact_hessian
        can_be_rough = bool(model.differences) or trusts_learnt_step
        self.mode = DerivativeMode(model, goal.tol, can_be_rough, begins_precise)

    def first_scaling(self, unscaled: Iterate) -> Scaling | None:
        """By the sizes that were measured at the start, or else by what this iterate suggests."""
        start, limits = self.start, self.model.limits
        if not self.options.scaling:
            return None
        if start:
            return scaling_by_sizes(unscaled, start.sizes, limits, start.expected_change)
        return balanced_scaling(unscaled, limits.is_overdetermined)

    @property
    def steps_left(self) -> int:
        return self.options.max_iter - self.progress.iterations
