"""Dislocation cells, their cores, and the Peierls barrier and stress."""

import re
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from ase import Atoms
from ase.calculators.calculator import Calculator
from ase.calculators.emt import EMT
from ase.io import read
from ase.units import GPa
from helpers import BIN, eam, sp_model
from matscipy.dislocation import AnisotropicDislocation
from matscipy.neighbours import neighbour_list

from pybop import BOP
from pybop._io import read_structures
from pybop.materials import (
    Crystal,
    NoResult,
    SlipSystem,
    build_crystal,
    elastic_constants,
    find_crystal,
    study_dislocation,
)
from pybop.materials._dislocation import core, peierls
from pybop.materials._dislocation.cells import Cylinder, Quadrupole, build_cell, centred
from pybop.materials._dislocation.nye import nye_tensor
from pybop.materials._dislocation.relaxed_core import RelaxedCore
from pybop.materials._dislocation.surface import with_skin
from pybop.materials._tools import elastic_band, relaxation
from pybop.structures import Geometry, indices_text
from pybop.structures._slip_geometry import KINDS

HOSTS = {
    "bcc": ("W_v1", "W"),
    "hcp": ("Re_Jenke2018", "Re"),
    "L10": ("TiAl_v1", None),
    "D019": ("TiAl_v1", None),
}
SYSTEMS = {
    **{f"{name} {kind}": system for name, kinds in KINDS.items() for kind, system in kinds.items()},
    "bcc mixed": SlipSystem("1/2[111]", "11-1", "1-10"),
    "L10 superdislocation": SlipSystem("[10-1]", "10-1", "111"),
    "L10 ordinary": SlipSystem("1/2[1-10]", "11-2", "111"),
    "D019 superdislocation": SlipSystem("1/3[11-20]", "0001", "1-100"),
    "D019 screw": SlipSystem("1/3[11-20]", "11-20", "1-100"),
    "D019 pyramidal": SlipSystem("1/3[-1-126]", "1-100", "11-21"),
}


@cache
def host(name):
    potential, symbol = HOSTS.get(name, (None, "Cu"))
    calculator = BOP(potential, scftol=1e-4) if potential else EMT()
    crystal = find_crystal(calculator, symbol or build_crystal(name, ("Ti", "Al"), 16.5))
    return crystal, calculator, elastic_constants(crystal, calculator)


def geometry_of(label):
    crystal, _, elastic = host(label.split()[0])
    return Geometry(crystal, SYSTEMS[label], elastic)


class NoForces(EMT):
    def get_forces(self, atoms):
        return np.zeros((len(atoms), 3))


@pytest.mark.parametrize("boundary", ["fixed", "quadrupole"])
@pytest.mark.parametrize("label", SYSTEMS)
def test_circuit_closes_and_the_cell_has_no_gaps_or_overlaps(label, boundary):
    geometry = geometry_of(label)
    radius = (14 if boundary == "fixed" else 5) * geometry.size
    cell = build_cell(boundary, geometry, NoForces(), radius)
    far = cell.free.copy()
    for centre, sign in cell.cores:
        assert core.burgers_circuit(cell, cell.base, centre) == pytest.approx(
            sign * geometry.burgers, abs=1e-6
        )
        far &= cell.distances(centre) > 3.5 * geometry.size
    perfect = np.sort(neighbour_list("d", geometry.unit, 3.0))[0]
    reach = {"bcc": 1.39}.get(label.split()[0], 1.2) * perfect
    # The search is quadratic in the atoms outside the cell.
    first, lengths = neighbour_list("id", centred(cell.base), reach)
    assert lengths[far[first]].min() > 0.92 * perfect
    assert set(np.bincount(first)[far]) == {14 if "bcc" in label else 12}


@pytest.mark.parametrize("label", ["bcc edge", "hcp prismatic-edge"])
def test_decaying_modes_hold_the_field_of_a_shifted_core(label):
    geometry = geometry_of(label)
    angles = np.linspace(-3, 3, 40)
    points = np.outer([20, 30], np.exp(1j * angles)).ravel().view(float).reshape(-1, 2)
    change = (geometry.field(points - (1, 0)) - geometry.field(points)).ravel()
    modes = geometry.decaying_modes(points, 4).reshape(-1, 24)
    assert modes @ np.linalg.lstsq(modes, change)[0] == pytest.approx(change, abs=1e-6)


@pytest.mark.parametrize("label", ["bcc screw", "bcc mixed", "fcc edge", "D019 pyramidal"])
def test_elastic_field_is_that_of_matscipy(label):
    geometry, points = geometry_of(label), np.random.default_rng(0).normal(0, 10, (50, 3))
    other = AnisotropicDislocation(
        np.eye(3), (0, 1, 0), (0, 0, 1), geometry.burgers, C=geometry.stiffness
    )
    assert geometry.field(points[:, :2]) == pytest.approx(other.displacement(points), abs=1e-3)


@pytest.mark.parametrize(("kind", "factor"), [("screw", 1), ("edge", 1 / (1 - 200 / 720))])
def test_energy_factor_of_an_isotropic_crystal(kind, factor):
    """G b^2 / 4 pi, over 1 - nu for an edge. Here Stroh's roots are all the same."""
    geometry = tungsten(kind, c44=160)
    screw = 160 * GPa * geometry.size**2 / (4 * np.pi)
    assert geometry.energy_factor == pytest.approx(factor * screw, rel=2e-4)


@pytest.mark.parametrize("label", ["bcc screw", "fcc edge", "hcp prismatic-edge"])
def test_nye_tensor_integrates_to_b(label):
    geometry = geometry_of(label)
    cell = Cylinder(geometry, NoForces(), 18, flexible=False)
    area, atoms = geometry.crystal.volume / geometry.period, cell.lattice.copy()
    atoms.positions += cell.displacement(0, 0 if geometry.is_screw else 8)
    total = nye_tensor(cell, atoms)[cell.distances(np.zeros(2)) < 13].sum(axis=0) * area
    assert total == pytest.approx(geometry.burgers, abs=0.25)


def test_surface_does_not_charge_the_interior():
    crystal = find_crystal(calculator := BOP("W_Cak2014", scftol=1e-5), "W")
    geometry = Geometry(crystal, KINDS["bcc"]["screw"], elastic_constants(crystal, calculator))
    cell = Cylinder(geometry, calculator, 10, flexible=False)
    ring = cell.free & (cell.distances(np.zeros(2)) > 6)
    assert abs(calculator.get_charges(cell.base)[ring].mean()) > 5e-3
    assert abs(cell.inner.get_charges(cell.base)[ring].mean()) < 3e-4


def test_twin_without_a_shift_is_the_same_element():
    atoms = build_crystal("diamond", "C", 5.7)
    atoms.rattle(0.05)
    model, twin_of = with_skin(sp_model(bandwidth="beerpettifor"), 0.0)
    energy = BOP(model).get_potential_energy(atoms)
    atoms.symbols[:3] = twin_of["C"]
    assert BOP(model).get_potential_energy(atoms) == pytest.approx(energy, abs=1e-9)


@pytest.mark.long
def test_screw_with_its_barrier_continues_in_lammps(pybop):
    report = pybop(
        "dislocation", "W_v1", "--element", "W", "--kind", "screw", "--peierls", "--radius", 9
    )
    assert (report["core"], report["single_hump"]) == ("compact", True)
    assert 0.85 * 0.082 < report["peierls_barrier"] < 1.15 * 0.098
    assert report["core_position"] == pytest.approx([0, 0], abs=0.05)
    folder = Path("W_v1-W-screw")
    assert {"displacements.png", "nye.png", "peierls_barrier.png"} < {
        p.name for p in folder.iterdir()
    }
    relaxed = read(folder / "dislocation.extxyz")
    assert np.sum(~relaxed.arrays["fixed"]) == report["free_atoms"]
    assert relaxed.info["core_origin"] == pytest.approx(relaxed.cell.lengths()[:2] / 2, abs=2)
    for name in "dislocation.extxyz", "dislocation.data":
        (again,) = read_structures(folder / name)
        assert again.symbols.count("W") == len(relaxed)
        assert again.positions == pytest.approx(relaxed.positions, abs=1e-7)
    command = [BIN / "lmp", "-in", "dislocation.lmp"]
    log = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
    assert float(re.search(r"Force max component initial, final = (\S+)", log)[1]) < 0.002

    periodic = pybop("dislocation", "W_v1", "--boundary", "quadrupole", "--radius", 10, "--peierls")
    for key in "peierls_barrier", "core_energy":
        assert periodic[key] == pytest.approx(report[key], rel=0.1)


def test_partials_that_the_boundary_holds_together_have_no_width(tmp_path):
    calculator = eam("Cu_mishin1", "Cu")
    crystal = find_crystal(calculator, "Cu")
    held = study_dislocation(crystal, calculator, radius=12, output=tmp_path)
    assert held.values["core"] == "dissociated"
    assert not {"core_width", "core_energy"} & set(held.values)
    assert "try a radius of 22 A" in held.failures["core width and energy"]
    free = study_dislocation(crystal, calculator, radius=22).values
    assert free["core_width"] == pytest.approx(13.9, rel=0.07)  # as in a radius of 45 A


def test_cylinder_with_a_lammps_potential():
    calculator = eam("W_zhou", "W")
    found = study_dislocation(find_crystal(calculator, "W"), calculator, radius=9)
    values, inside = found.values, found.atoms.get_scaled_positions(wrap=False)[:, :2]
    assert values["core"] == "degenerate"  # as with most EAM potentials
    assert values["burgers_circuit"] == pytest.approx(values["burgers_vector"], abs=1e-6)
    assert 0 < inside.min() < inside.max() < 1
    offsets = found.atoms.positions[:, :2] - found.atoms.info["core_origin"]
    assert np.linalg.norm(offsets[~found.atoms.arrays["fixed"]], axis=1).max() < 9.2


@pytest.mark.long
def test_twinning_is_the_easier_sense():
    crystal, calculator, _ = host("bcc")
    found = study_dislocation(
        crystal, calculator, boundary="quadrupole", radius=10, stress_angles=(-30, 30)
    )
    # By Schmid's law, the two senses would need the same stress. Each is found to 3 %.
    twinning, antitwinning = found.values["peierls_stress"].values()
    assert 1 < twinning < antitwinning / 1.1 < 6


def test_relaxation_leaves_a_maximum():
    """As a core must, just above its Peierls stress. Each atom here has the energy cos(x)."""

    class Washboard(Calculator):
        implemented_properties = ("energy", "forces")

        def calculate(self, atoms, *_):
            super().calculate(atoms)
            x = atoms.positions
            self.results = {"energy": np.cos(x).sum(), "forces": np.sin(x)}

    atoms = Atoms("W60", np.full((60, 3), 0.05))
    assert relaxation.relax(atoms, Washboard())[1] == pytest.approx(-180, abs=1e-3)


def test_stress_ends_when_the_second_core_of_a_dipole_moves(monkeypatch):
    def second_core_leaves(cell, atoms, index):
        looks.append(index)
        return np.array([3.0 * (index == 1 and len(looks) > 2), 0])

    looks, calculator = [], eam("W_zhou", "W")
    monkeypatch.setattr(peierls, "locate", second_core_leaves)
    found = study_dislocation(
        find_crystal(calculator, "W"), calculator, boundary="quadrupole", stress_angles=[0]
    )
    assert "the stress is below" in found.failures["Peierls stress at 0 degrees"]


@pytest.mark.parametrize("place", [-2.0 + 0j, 1.3 + 0.4j])
def test_fixed_shell_does_not_drag_the_place_of_a_core(place):
    """In an isotropic crystal, a rigid circle adds a like screw at the inverse point."""
    cell = Cylinder(tungsten(c44=160), NoForces(), 20, flexible=False)
    atoms, sites = cell.base.copy(), cell.lattice.positions[cell.free] @ (1, 1j, 0)
    rim = cell.radius + cell.geometry.size / 2  # the middle of the shell's first atoms
    angles = np.angle(1 - place / sites) + np.angle(1 - place.conjugate() * sites / rim**2)
    atoms.positions[cell.free] += np.outer(angles / (2 * np.pi), cell.geometry.burgers)
    assert core.locate(cell, atoms) == pytest.approx([place.real, place.imag], abs=0.03)


@pytest.mark.parametrize("boundary", ["quadrupole", "flexible", "fixed"])
def test_relaxed_core_is_carried_to_the_next_valley(boundary):
    """So that the Peierls band need not relax its ends from the elastic field."""
    geometry, calculator = geometry_of("bcc screw"), BOP("W_v2_light")
    cell, between = (build_cell(boundary, geometry, calculator, 12, x) for x in (0, 1.3))
    relaxed = RelaxedCore(cell, cell.whole(relaxation.relax(cell.start(), cell)[0]))
    carried, elastic = relaxed.carried_to(between, 1), between.start(geometry.valley)
    lowest = relaxation.relax(carried, between)[1]
    left, at_first = (between.get_potential_energy(a) - lowest for a in (carried, elastic))
    assert abs(left) < (1e-9 if boundary == "quadrupole" else 0.03 * at_first)


@pytest.mark.parametrize(
    ("label", "texts"),
    [
        ("bcc edge", ["[111]", "(1-10)", "[11-2]"]),
        ("hcp prismatic", ["[0001]", "(1-100)", "[11-20]"]),
        ("L10 superdislocation", ["≈[-12-1]", "(111)", "[10-1]"]),
    ],
)
def test_pictures_name_the_crystal_directions(label, texts):
    geometry = geometry_of(label)
    found = [indices_text(geometry.crystal, axis, k == 1) for k, axis in enumerate(geometry.axes)]
    assert [re.sub("(.)\u0305", r"-\1", text) for text in found] == texts


@pytest.mark.parametrize(("shift", "shape"), [(0, "compact"), (0.3, "degenerate")])
def test_shape_of_a_screw_core(shift, shape):
    cell = Cylinder(geometry_of("bcc screw"), NoForces(), 14, flexible=False)
    atoms = cell.base.copy()
    atoms.positions[np.argsort(cell.distances(np.zeros(2)))[:3], 2] += shift
    assert core.describe(cell, atoms, core.locate(cell, atoms))["core"] == shape
    atoms.positions = cell.lattice.positions + cell.displacement(1.3)
    place = core.locate(cell, atoms)
    assert place == pytest.approx([1.3, 0], abs=1e-3)
    assert core.describe(cell, atoms, place)["core"] == "split"


def test_lost_cores_are_reported():
    geometry = geometry_of("bcc screw")
    cylinder, dipole = (build_cell(b, geometry, NoForces(), 12) for b in ("fixed", "quadrupole"))
    moved = cylinder.lattice.copy()
    moved.positions += cylinder.displacement(2 * geometry.valley)
    with pytest.raises(NoResult, match=r"the core moved away, by 5\.2 A"):
        core.check_cores(cylinder, moved)
    with pytest.raises(NoResult, match="the dipole annihilated"):
        core.check_cores(dipole, dipole.lattice)


def test_partials_off_the_glide_plane_are_dissociated():
    geometry = geometry_of("D019 screw")
    cell = Cylinder(geometry, NoForces(), 24, flexible=False)
    sites, atoms, origin = cell.lattice.positions[:, :2], cell.lattice.copy(), np.zeros(2)
    assert core.describe(cell, cell.base, origin)["core"] == "compact"
    atoms.positions += (geometry.field(sites - (1, 5)) + geometry.field(sites - (-1, -5))) / 2
    assert core.describe(cell, atoms, origin)["core"] == "dissociated"


def test_crystal_that_transforms_round_the_core_gives_no_number():
    geometry = geometry_of("L10 superdislocation")
    cell = Cylinder(geometry, NoForces(), 36, flexible=False)
    atoms, (x, y, _) = cell.base.copy(), cell.lattice.positions.T
    atoms.positions[cell.lattice.symbols == "Al", 0] += 0.1  # an elastic shift of one sublattice
    core.check_crystal(cell, atoms)
    atoms.positions[(x > 0) & (y > 0) & (y // geometry.row % 2 == 0), 0] += 0.25
    with pytest.raises(NoResult, match="the crystal transforms in the strain of the core"):
        core.check_crystal(cell, atoms)


def test_ends_of_a_band_lie_in_two_valleys():
    cell = build_cell("fixed", geometry_of("bcc screw"), NoForces(), 9)
    peierls.check_valleys(cell, np.array([2.3, 0.1]))
    with pytest.raises(NoResult, match="does not rest in two neighbouring valleys"):
        peierls.check_valleys(cell, np.array([1.3, 0]))


@pytest.mark.slow
def test_partials_that_reach_the_boundary_give_no_number():
    with pytest.raises(NoResult, match="annihilated, or its cores moved away or spread"):
        study_dislocation(host("fcc")[0], EMT(), boundary="quadrupole", radius=9)


def test_interrupted_relaxation_resumes_where_it_was_saved(tmp_path, monkeypatch, caplog):
    crystal, calculator, _ = host("bcc")
    small = {"boundary": "quadrupole", "radius": 7, "output": tmp_path}
    caplog.set_level("INFO", "pybop")
    monkeypatch.setattr(relaxation, "_SAVED_EVERY", 3)
    with monkeypatch.context() as patch:
        patch.setattr(relaxation, "MAX_STEPS", 3)
        with pytest.raises(NoResult, match="did not converge"):
            study_dislocation(crystal, calculator, **small)
    assert study_dislocation(crystal, calculator, **small).values["core"] == "compact"
    first, saved, resumed, *_ = map(float, re.findall(r"largest force (\S+)", caplog.text))
    assert resumed == pytest.approx(saved, abs=2e-4)
    assert resumed < first / 2


def test_unconverged_searches_are_reported(monkeypatch):
    crystal, calculator, _ = host("bcc")
    small = {"boundary": "quadrupole", "radius": 7}
    monkeypatch.setattr(peierls, "_BAND_TOLERANCE", 0)
    monkeypatch.setattr(peierls, "_IMAGES", 3)
    monkeypatch.setattr(peierls, "_MOST_STRESS", 0.011)
    monkeypatch.setattr(elastic_band, "_QUICK_STEPS", 1)
    monkeypatch.setattr(elastic_band, "MAX_STEPS", 40)
    found = study_dislocation(crystal, calculator, peierls=True, stress_angles=[20], **small)
    assert not {"peierls_barrier", "peierls_stress"} & set(found.values)
    assert "band did not converge" in found.failures["Peierls barrier"]
    assert "the stress is above" in found.failures["Peierls stress at 20 degrees"]


@pytest.mark.parametrize(
    ("kind", "keywords", "message"),
    [
        ("basal", {}, "no kind 'basal'; choose from screw, edge"),
        (SlipSystem("1/4[111]", "111", "1-10"), {}, "not a vector of the lattice"),
        (SlipSystem("100", "111", "1-10"), {}, "not in the glide plane"),
        (SlipSystem("1/2[111]", "100", "1-10"), {}, "does not lie in the plane"),
        (SlipSystem("1/2[111]", "41 41 3", "1-10"), {}, "indices too high"),
        (SlipSystem("1/2[111]", "11-20", "1-10"), {}, "four indices need a hexagonal cell"),
        (SlipSystem("1/2[111]", "1120", "1-10"), {}, "must sum to zero"),
        (SlipSystem("half", "111", "1-10"), {}, "cannot read the indices"),
        (SlipSystem("000", "111", "1-10"), {}, "other than all zero"),
        ("screw", {"boundary": "free"}, "unknown boundary"),
        ("screw", {"radius": 2}, "the radius must be from"),
        ("screw", {"spread": -1}, "the spread must be from"),
        ("edge", {"stress_angles": [10]}, "0 unless b is the line"),
    ],
)
def test_refusal(kind, keywords, message):
    with pytest.raises(ValueError, match=message):
        study_dislocation(*host("bcc")[:2], kind, **keywords)


def test_unstable_crystal_has_no_dislocation():
    with pytest.raises(NoResult, match="elastically unstable"):
        study_dislocation(Crystal(build_crystal("fcc", "W", 16.2), "fcc", 0), BOP("W_Cak2014"))


def tungsten(kind="screw", scale=1, c44=150):
    elastic = np.diag([320.0] * 3 + [c44] * 3) + np.pad(np.full((3, 3), 200), (0, 3))
    crystal = Crystal(build_crystal("bcc", ["W"], scale * 16), "bcc", 0.0)
    return Geometry(crystal, KINDS["bcc"][kind], elastic)


@pytest.mark.parametrize("radius", [8, 9.1, 10.5])
def test_rounding_errors_do_not_choose_the_cell(radius):
    first, *others = (
        build_cell("quadrupole", tungsten(scale=1 + 1e-13 * k), None, radius).base
        for k in range(12)
    )
    for other in others:
        assert other.cell.array == pytest.approx(first.cell.array, abs=1e-6)
        assert other.positions == pytest.approx(first.positions, abs=1e-6)


def test_checkpoint_chooses_among_equal_cells():
    geometry = tungsten()
    usual, other = (Quadrupole(geometry, None, 8, (False, way)).start() for way in (False, True))
    assert not np.allclose(usual.cell, other.cell, atol=0.1)
    for saved in usual, other:
        assert build_cell("quadrupole", geometry, None, 8, saved=saved).start() == saved
    other.cell[0, 0] += 1
    with pytest.raises(ValueError, match="another periodic cell"):
        build_cell("quadrupole", geometry, None, 8, saved=other)
