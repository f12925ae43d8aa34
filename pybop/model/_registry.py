"""The register of functional forms, which _forms.py fills."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, TypeVar

from ._errors import ModelError, suggestion
from ._means import Parameters, mean_of_parameters

Radial = TypeVar("Radial", bound=Callable[..., Any])


class Kind(Enum):
    INTEGRAL = "bond integral"
    PAIR = "pair repulsion"
    EMBEDDING = "embedding"  # returns the density; U_i = factor * density^power
    # The same, but it stands in an element's own bond and counts the neighbours of every element.
    OWN_EMBEDDING = "embedding of an element's own density"
    ENVIRONMENT = "environment"  # returns density, amplitude and range; see docs/theory.md


@dataclass(frozen=True)
class Form:
    name: str
    kind: Kind
    radial: Callable[..., Any]
    counts: Sequence[int]
    # Distances at which the form is not smooth.
    breaks: Callable[[Parameters], Sequence[float]] = lambda p: ()
    # The distance below which the form is unknown.
    floor: Callable[[Parameters], float] = lambda p: 0.0
    # Turns a summed density into offset + factor * density^power: (offset, factor, power).
    # None if the line gives a density only.
    outer: Callable[[Parameters], tuple[float, float, float] | None] = lambda p: (0.0, 1.0, 1.0)
    # The parameters in which, taken together, an integral or a repulsion's energy is linear.
    linear: Callable[[Parameters], Sequence[int]] = lambda p: (0,)
    check: Callable[[Parameters], None] = lambda p: None
    # The line of a bond between two elements, from the lines of their own bonds.
    mean: Callable[[Parameters, Parameters], Parameters] = mean_of_parameters
    # The form with the same formula that takes over when that line has too many terms.
    longer: str | None = None
    # For a density that is never averaged: the same form, of the kind OWN_EMBEDDING. Its own
    # shortest line gives the density alone, as a bond between two elements does.
    own_twin: str | None = None


FORMS: dict[str, Form] = {}

# Named in public files, but with a formula or a range that no source states in full.
_UNKNOWN = (
    "emb_root_sum7gaussian",
    "emb_powerlaw_exp",
    "emb_sqrt_polynom3",
    "emb_sqrt_spline2",
    "emb_powerlaw_gsp",
    "emb_powerlaw_gsp_hc",
    "emb_polynom4_gsp",
    "env_yukawa_polynom",
    "pp_reduced_tb",
    "pp_polynom4",
    "screenedpowerlaw_polynom5mod",
)


def find_form(name: str) -> Form:
    if name.lower() in FORMS:
        return FORMS[name.lower()]
    if name.lower() in _UNKNOWN:
        raise ModelError(f"the function '{name}' is not supported: its definition is not public")
    raise ModelError(f"unknown function '{name}'{suggestion(name, FORMS)}")


def form(
    name: str, kind: Kind, counts: Sequence[int] = (), **traits: Any
) -> Callable[[Radial], Radial]:
    """Register a form; it takes as many parameters as its signature unless `counts` says."""

    def register(radial: Radial) -> Radial:
        own = (len(inspect.signature(radial).parameters) - 1,)
        FORMS[name.lower()] = Form(name, kind, radial, counts or own, **traits)
        return radial

    return register
