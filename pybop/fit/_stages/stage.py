"""A stage: which of the floor's parameters are free, and how the loss is weighted meanwhile."""

from dataclasses import dataclass, replace

import numpy as np

from ...model import CUTOFF_KEYS, Model
from .._loss.loss import Weighting
from .._parameters import Parameter, select
from .._recipe.schema import LearnedSection, StageSection
from .._recipe.syntax import Place


@dataclass(frozen=True)
class Stage:
    place: Place
    free: dict[Parameter, tuple[float, float]]  # with their bounds
    steps: int
    relax: bool
    ridge: float
    restraint: float
    weighting: Weighting

    @property
    def longest_cutoff(self) -> float:
        """That a free parameter may reach."""
        highest = (high for p, (_, high) in self.free.items() if p.key in ("rcut", "r2cut"))
        return max(highest, default=0.0)

    def scaled(self, rows: str, factor: float) -> "Stage":
        scales = *self.weighting.scales, (rows, factor)
        return replace(self, weighting=replace(self.weighting, scales=scales))


def stages_of(section: StageSection, model: Model) -> list[Stage]:
    free = {}
    for pattern, bounds in section.free.items():
        low, high = bounds or (-np.inf, np.inf)
        with (section.place / "free").blamed(pattern):
            if low >= high:
                raise ValueError("the lower bound must come first")
            for parameter in select(model, pattern):
                if parameter.key in CUTOFF_KEYS and np.isinf(high):
                    raise ValueError("a cut-off needs bounds")
                free[parameter] = low, high
    stage = Stage(
        place=section.place,
        free=free,
        steps=section.steps,
        relax=section.relax,
        ridge=section.ridge,
        restraint=section.restraint,
        weighting=Weighting(section.large_force, tuple(section.scale.items()), section.atoms),
    )
    return [stage] * section.repeat


def floor_stage(learned: LearnedSection, model: Model) -> Stage:
    """For a generic floor, whose repulsions are zero so far. A sample of the data will do."""
    section = StageSection(
        free={"* rep* linear": ()},
        relax=False,
        ridge=1e-3,
        atoms=1500,
        large_force=learned.large_force,
    )
    return stages_of(section.at(learned.place), model)[0]
