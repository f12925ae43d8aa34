"""Measuring a relaxed core: its Burgers vector, place, shape and energy."""

from collections.abc import Callable

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator, PropertyNotImplementedError
from ase.geometry import minkowski_reduce
from ase.neighborlist import neighbor_list
from scipy.optimize import least_squares

from ...calculator import BOP
from ...model import Floats
from .._tools.relaxation import NoResult
from .cells import Cell
from .nye import boxed, count_partials

_IMAGE_ORDERS = 6
# In units of the radius.
_CIRCUIT = 0.9  # the loop that measures b
_ELASTIC = 0.4  # beyond this, the field is taken to be elastic
_STRAYED = 0.35  # a core that has moved farther is no longer inside that
_POLARISED = 0.15  # of full polarisation
_SPLIT = 0.25  # of the valleys' spacing, between a screw core and the nearest easy site
_DISSOCIATED = 4.0  # nearest-neighbour distances, between the quarter points of the slip
_FAR = 2.5  # lattice vectors from the glide plane, beyond which the crystal must be intact
_SHUFFLED = 0.02  # of the atoms' spacing, between an atom and the mean of its neighbours
_MOST_SHUFFLED = 0.1  # of the far atoms; a fault on another plane has fewer


def burgers_circuit(cell: Cell, atoms: Atoms, centre: Floats) -> Floats:
    """The elastic displacement summed round a loop of atoms, from their positions alone."""
    lattice = minkowski_reduce(cell.geometry.unit.cell.array)[0]
    like = atoms.positions[atoms.arrays["site"] == 0]
    angles = np.linspace(0, 2 * np.pi, 200)
    circle = centre + _CIRCUIT * cell.radius * np.column_stack([np.cos(angles), np.sin(angles)])
    loop = like[np.linalg.norm(like[:, :2] - circle[:, None], axis=2).argmin(axis=1)]
    steps = np.diff(loop, axis=0)
    closure: Floats = np.sum(steps - np.round(steps @ np.linalg.inv(lattice)) @ lattice, axis=0)
    return closure


def image_field(cell: Cell, shell_moves: Floats, sites: Floats) -> Callable[[Floats], Floats]:
    """What a shell that holds still adds to the field of a core at `sites`, by the core's place.

    It is the smooth elastic field that makes up the difference where the shell begins.
    `shell_moves` are the displacements of all atoms, of which the shell's count.
    """
    geometry, all_sites = cell.geometry, cell.lattice.positions[:, :2]
    distances = cell.distances(all_sites[cell.free].mean(axis=0))
    rim = ~cell.free & (distances < cell.radius + geometry.size)
    inside, on_rim = (
        geometry.growing_modes(points / cell.radius, _IMAGE_ORDERS)
        for points in (sites, all_sites[rim])
    )
    fit = np.linalg.pinv(on_rim.reshape(-1, on_rim.shape[2]), rcond=1e-6)

    def field(place: Floats) -> Floats:
        lacking = shell_moves[rim] - geometry.field(all_sites[rim] - place)
        # The cuts of the two fields need not pass between the same atoms.
        steps = lacking @ geometry.burgers / geometry.size**2
        lacking -= np.outer((steps - np.median(steps)).round(), geometry.burgers)
        return np.asarray(inside @ (fit @ lacking.ravel()))

    return field


def locate(
    cell: Cell, atoms: Atoms, core: int = 0, glide: float = 0.0, held: bool = False
) -> Floats:
    """The centre of the elastic field that best fits the atoms round a core, along b. `held` says
    that even a flexible shell has been holding still."""
    geometry, (origin, sign) = cell.geometry, cell.cores[core]
    start = origin + np.array([glide, 0])
    distances, sites = cell.distances(start), cell.lattice.positions[:, :2]
    ring = cell.free & (distances > _ELASTIC * cell.radius) & (distances < cell.radius)
    along = geometry.burgers / geometry.size**2
    elastic = cell.lattice.positions + cell.elastic_moves(glide)
    moves = sign * (atoms.positions - elastic) + geometry.field(sites - start)
    has_image = cell.rigid or (held and not cell.free.all())
    image = image_field(cell, moves, sites[ring]) if has_image else lambda _: 0.0

    def misfit(p: Floats) -> Floats:
        expected = geometry.field(sites[ring] - p[:2]) + image(p[:2])
        difference: Floats = (moves[ring] - expected) @ along - p[2]
        return difference - difference.round()

    found: Floats = least_squares(misfit, [*start, 0], xtol=1e-5).x[:2]
    return found


def check_crystal(cell: Cell, atoms: Atoms) -> None:
    """An error if the strain of the core has turned the crystal round it into another.

    An elastic field is smooth, so it moves each atom like the mean of its own sublattice round it.
    """
    spacing, (origin, _) = np.cbrt(cell.geometry.crystal.volume), cell.cores[0]
    reach = 1.05 * np.linalg.norm(minkowski_reduce(cell.geometry.unit.cell.array)[0], axis=1).max()
    first, second = neighbor_list("ij", boxed(cell.lattice), reach)
    alike = cell.lattice.arrays["site"][first] == cell.lattice.arrays["site"][second]
    first, second = first[alike], second[alike]
    moves = atoms.positions - cell.lattice.positions - cell.elastic_moves(0.0)
    shuffles = np.zeros_like(moves)
    np.add.at(shuffles, first, (moves[second] - moves[first]) / np.bincount(first)[first, None])
    distances = cell.distances(origin)
    far = (distances > cell.radius / 2) & (distances < cell.radius - reach)
    far &= abs(cell.lattice.positions[:, 1] - origin[1]) > _FAR * reach
    shuffled = np.linalg.norm(shuffles[far], axis=1) > _SHUFFLED * spacing
    if shuffled.sum() > _MOST_SHUFFLED * far.sum():
        raise NoResult(
            f"the crystal transforms in the strain of the core: {100 * shuffled.mean():.0f} % of "
            "the atoms far from it have left the elastic field, so this potential's crystal is "
            "too soft for this dislocation"
        )


def check_cores(cell: Cell, atoms: Atoms, glide: float = 0.0) -> Floats:
    """The first core's place. An error unless every core is still near where it was put."""
    lost = "the dipole annihilated, or its cores moved" if cell.cores[1:] else "the core moved"
    places = []
    for index, (origin, sign) in enumerate(cell.cores):
        start = origin + np.array([glide, 0])
        closure = burgers_circuit(cell, atoms, start)
        if np.linalg.norm(closure - sign * cell.geometry.burgers) > 0.1:
            raise NoResult(
                f"{lost} away or spread to the boundary: a Burgers circuit of radius "
                f"{_CIRCUIT * cell.radius:.1f} A closes to {np.round(closure, 2).tolist()}, not "
                "to b; try a larger radius"
            )
        places.append(locate(cell, atoms, index, glide))
        if (distance := np.linalg.norm(places[-1] - start)) > _STRAYED * cell.radius:
            raise NoResult(f"{lost} away, by {distance:.1f} A or more; try a larger radius")
    return places[0]


def slip_width(cell: Cell, atoms: Atoms) -> float:
    """The distance along the glide plane between a quarter and three quarters of the slip."""
    geometry, sites = cell.geometry, cell.lattice.positions
    slips = (atoms.positions - sites) @ geometry.burgers / geometry.size**2
    grid, faces = np.linspace(-cell.radius, cell.radius, 400), []
    for heights in sites[:, 1], -sites[:, 1]:
        layer = np.flatnonzero(abs(heights - heights[heights > 0].min()) < 0.3)
        layer = layer[np.argsort(sites[layer, 0])]
        faces.append(np.interp(grid, sites[layer, 0], slips[layer]))
    slip = faces[0] - faces[1]
    slip -= (slip[0] + slip[-1]) / 2
    return float(np.mean(abs(slip) < 0.25) * 2 * cell.radius)


def polarisation(cell: Cell, atoms: Atoms, place: Floats) -> float:
    """Of a bcc screw: how far its three columns have moved along the line, in units of b / 6."""
    elastic = cell.lattice.positions + cell.elastic_moves(0.0)
    moves = (atoms.positions - elastic)[np.argsort(cell.distances(place)), 2]
    return float(6 * (moves[:3].mean() - moves[12:27].mean()) / cell.geometry.size)


def describe(cell: Cell, atoms: Atoms, place: Floats) -> dict[str, object]:
    geometry, width = cell.geometry, slip_width(cell, atoms)
    if not geometry.is_bcc_screw:
        wide = width > _DISSOCIATED * 1.1 * np.cbrt(geometry.crystal.volume)
        wide = wide or count_partials(cell, atoms, place) > 1
        return {"core": "dissociated" if wide else "compact", "core_width": width}
    rows = geometry.unit.cell.array[:2, :2]
    easy = np.round(place @ np.linalg.inv(rows)) @ rows
    if np.linalg.norm(place - easy) > _SPLIT * geometry.valley:
        return {"core": "split", "core_width": width}
    polarised = polarisation(cell, atoms, easy)
    shape = "degenerate" if abs(polarised) > _POLARISED else "compact"
    return {"core": shape, "polarisation": polarised, "core_width": width}


def core_energy(cell: Cell, atoms: Atoms, place: Floats, bulk: BaseCalculator) -> float | None:
    """In eV/A, for a core radius of b. None if the calculator has no energies by atom."""
    geometry, sites = cell.geometry, atoms.arrays["site"]
    try:
        excess = cell.inner.get_property("energies", atoms)
        excess = excess - bulk.get_property("energies", geometry.unit)[sites]
    except PropertyNotImplementedError:
        return None
    # Electrons that cross the circle carry the Fermi energy. A local model moves none.
    if isinstance(bulk, BOP) and bulk.model.settings.filling != "local":
        lost = cell.inner.get_charges(atoms) - bulk.get_charges(geometry.unit)[sites]
        excess += bulk.get_fermi_level(geometry.unit) * lost
    radii, distances = np.linspace(0.6, 1, 40) * cell.radius, cell.distances(place)
    inside = np.array([excess[distances < radius].sum() for radius in radii]) / geometry.period
    return float(np.mean(inside - geometry.energy_factor * np.log(radii / geometry.size)))
