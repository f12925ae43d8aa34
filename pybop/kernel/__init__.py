"""The force kernel that ASE and LAMMPS share. Private: its names may change in any release."""

from ._compile import COINCIDENT, CompiledModel, compile_model, integral_table, jii_of
from ._failures import (
    CANTING_WARNING,
    COLLAPSE_WARNING,
    COLLAPSED_MOMENT,
    Status,
    describe,
    describe_extrapolation,
    describe_result,
)
from ._filling import free_atom_energy, free_occupations
from ._flaws import PairFlaws, find_flaws
from ._hardware import available_instruction_sets, instruction_set, rank_count, thread_count
from ._kernel import Kernel, count_spins, parse_mode, step_mode
from ._tables import look_up, tabulate
from .bindings import (
    INTERFACE_VERSION,
    MEMORY_WIDTH,
    Engine,
    canonical_moments,
    key_steps,
    two_centre_blocks,
    two_centre_gradients,
)

__all__ = [
    "CANTING_WARNING",
    "COINCIDENT",
    "COLLAPSED_MOMENT",
    "COLLAPSE_WARNING",
    "INTERFACE_VERSION",
    "MEMORY_WIDTH",
    "CompiledModel",
    "Engine",
    "Kernel",
    "PairFlaws",
    "Status",
    "available_instruction_sets",
    "canonical_moments",
    "compile_model",
    "count_spins",
    "describe",
    "describe_extrapolation",
    "describe_result",
    "find_flaws",
    "free_atom_energy",
    "free_occupations",
    "instruction_set",
    "integral_table",
    "jii_of",
    "key_steps",
    "look_up",
    "parse_mode",
    "rank_count",
    "step_mode",
    "tabulate",
    "thread_count",
    "two_centre_blocks",
    "two_centre_gradients",
]
