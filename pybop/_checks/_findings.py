"""What the checks find: faults, the numbers behind them, and what a sound potential would obey."""

from dataclasses import dataclass, field

from ase import Atoms

from ..model import Floats


@dataclass(frozen=True)
class Bounds:
    """Inequalities for a fit: matrix @ (the cells' energies) >= least."""

    name: str
    cells: list[Atoms]
    matrix: Floats  # (rows, cells)
    least: Floats  # (rows)
    tolerance: float  # how far a row may fall short before it is a fault


@dataclass(frozen=True)
class Fault:
    name: str  # of the curve or search, such as "W volume bcc"
    text: str
    cells: list[Atoms]  # that show it


@dataclass(frozen=True)
class Trace:
    """A line or a cloud of points in one panel of the picture."""

    panel: str
    label: str
    x: Floats
    y: Floats
    axes: tuple[str, str]  # their titles
    faulty: list[int]  # among the points
    joined: bool = True


@dataclass
class Findings:
    faults: list[Fault] = field(default_factory=list)
    traces: list[Trace] = field(default_factory=list)
    shapes: list[Bounds] = field(default_factory=list)  # of every curve, sound or not
    holes: list[Bounds] = field(default_factory=list)  # one for each false minimum
    visited: list[Atoms] = field(default_factory=list)  # where the searches ended
    charge_stiffnesses: dict[str, float] = field(default_factory=dict)  # eV, by element
    grade: float | None = None  # the highest of any cell that was judged
