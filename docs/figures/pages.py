"""Which tables and pictures the manual takes from measurements."""

from collections.abc import Callable
from pathlib import Path

from . import (
    boundaries,
    close_packed,
    error_and_cost,
    fast_mode,
    floor,
    hard_dynamics,
    iron_tables,
    metal_alloys,
    metal_crystals,
    metal_errors,
    metal_robustness,
    periodic_table,
    potential_tables,
    pressure_range,
    screening,
    self_consistent,
    solvers,
    spin_flips,
)
from .store import Results
from .tables import Rows

DOCS = Path(__file__).parent.parent

# By page. A table stands there after the comment `<!-- table: NAME -->`, with its function's name.
TABLES: dict[str, list[Callable[[Results], Rows]]] = {
    "potentials.md": [*potential_tables.TABLES, pressure_range.pressures, floor.floor],
    "metals.md": [
        metal_crystals.crystal_scores,
        metal_errors.force_errors,
        metal_errors.grades,
        metal_alloys.mixing,
        metal_alloys.ordered,
        metal_robustness.checks,
        metal_robustness.dynamics,
        metal_robustness.stated_pressures,
    ],
    "iron.md": iron_tables.TABLES,
    "other-potentials.md": [*self_consistent.TABLES, *close_packed.TABLES],
    "magnetism.md": [spin_flips.spin_flips, iron_tables.canting],
    "performance.md": [
        error_and_cost.error_and_cost,
        fast_mode.fast_mode,
        hard_dynamics.hard_dynamics,
    ],
    "dislocations.md": [boundaries.boundaries],
    "solvers.md": [solvers.fermi_expansion, solvers.embedding],
    "theory.md": [screening.screening],
}
PICTURES: dict[str, Callable[[Results, Path], None]] = {
    "images/metals.png": periodic_table.draw_periodic_table,
    "images/speed.png": error_and_cost.draw_error_and_cost,
    "images/screw-moments.png": iron_tables.draw_screw_moments,
    "images/screw-dos.png": solvers.draw_screw_dos,
}
