"""A model loaded into the kernel."""

from dataclasses import replace
from functools import lru_cache

from ..model import Model, ModelError
from ._compile import CompiledModel, compile_model
from ._hardware import instruction_set
from ._holes import fence_holes
from .bindings import Engine

MODES = ("auto", "exact", "fast")


def parse_mode(mode: object) -> str:
    if str(mode).lower() not in MODES:
        raise ModelError(f"mode: '{mode}' is not supported; choose from {', '.join(MODES)}")
    return str(mode).lower()


def step_mode(model: Model, mode: str) -> str:
    """The mode of a time step. In "auto" it is fast for a local model, which loses only rounding
    errors by that. Every other evaluation is then exact."""
    if parse_mode(mode) != "auto":
        return parse_mode(mode)
    return "fast" if model.settings.filling == "local" else "exact"


def count_spins(model: Model, has_moments: bool) -> tuple[int, str]:
    """The spin channels to use, and a warning for the user, which may be empty."""
    if model.settings.filling == "local":
        ignored = f"model '{model.name}' is local and has no spin, so starting moments are ignored"
        return 1, ignored if has_moments else ""
    magconfig = model.settings.magconfig
    magnetic = any(element.stoner for element in model.elements)
    if magconfig == "nm" or not (magnetic or magconfig):
        return 1, ""
    if has_moments or not magnetic:
        return 2, ""
    return 2 if magconfig else 1, (
        f"model '{model.name}' is magnetic, but no atom has a starting moment, so the result is "
        "non-magnetic; give starting moments, or set magconfig to nm"
    )


@lru_cache(maxsize=16)
def _fenced_model(model: Model, spins: int) -> CompiledModel:
    return fence_holes(compile_model(model, spins, fast=False))


class Kernel:
    """The compiled model with its workspace. Each host instance owns one."""

    def __init__(self, model: Model, *, spins: int = 1, mode: str = "exact") -> None:
        self.compiled = replace(_fenced_model(model, spins), fast=parse_mode(mode) == "fast")
        self.instruction_set = instruction_set()
        self.engine = Engine(self.compiled, self.instruction_set)
