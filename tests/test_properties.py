"""The property report, and the folders that long work resumes from."""

import json
from pathlib import Path

import numpy as np
import pytest
import spglib
from ase import units
from ase.calculators.emt import EMT
from ase.neighborlist import neighbor_list
from helpers import sound_floor
from scipy.integrate import trapezoid
from scipy.optimize import minimize_scalar

from pybop import BOP
from pybop._output import OutputError
from pybop.fit._mixing import mixed
from pybop.fit._start import _renamed
from pybop.materials import (
    Crystal,
    NoResult,
    _measurements,
    _phonons,
    _relaxation,
    _strength,
    at_volume,
    build_crystal,
    compute_properties,
    find_crystal,
    transformation_path,
)
from pybop.materials._defects import STACKINGS
from pybop.materials._orientation import oriented_cell, parse_indices
from pybop.materials._phonons import expansion
from pybop.materials._selection import selected
from pybop.materials._strength import shear_strength, tensile_strength
from pybop.materials._structures import _PROTOTYPES, deformed


@pytest.mark.slow
def test_tungsten_figures(pybop):
    """Of the independent programs; see test_reference.py."""
    report = pybop("properties", "W_Cak2014", "--element", "W")
    assert (report["a0"], report["energy"]) == pytest.approx((3.166, -8.900009), abs=1e-5)
    assert [report[f"C{k}"] for k in (11, 12, 44)] == pytest.approx([516, 201, 158], abs=1)
    assert (report["vacancy"], report["surface_110"]) == pytest.approx((4.729, 2.604), abs=1e-3)
    assert json.loads(Path("W_Cak2014-W-properties/properties.json").read_text()) == report


@pytest.mark.slow
def test_rhenium_figures(pybop):
    report = pybop("properties", "Re_Jenke2018", "--also", "structure dhcp")
    assert (report["a0"], report["c_over_a"]) == pytest.approx((2.78592, 1.6077), abs=1e-4)
    assert report["energy"] == pytest.approx(-11.441104, abs=1e-6)
    constants = [report[f"C{k}_clamped"] for k in (11, 12, 13, 33, 44)]
    assert constants == pytest.approx([625, 284, 240, 590, 142], abs=1)
    assert 1000 * report["energy_dhcp"] == pytest.approx(4.76, abs=0.01)
    faults = report["fault_intrinsic"], report["fault_extrinsic"]
    # The reference does not state its number of layers, which moves a fault by up to 1 %.
    assert faults == pytest.approx((0.0214, 0.2764), rel=0.01)
    assert report["vacancy"] == pytest.approx(3.80, abs=0.005)


@pytest.fixture(scope="module")
def copper():
    return find_crystal(EMT(), "Cu")


@pytest.mark.slow
def test_everything_with_another_calculator(copper, tmp_path, monkeypatch):
    monkeypatch.setattr(_measurements, "_GAMMA_POINTS", 3)
    title = "<script>alert(1)</script> $x^$"
    found = compute_properties(copper, EMT(), also="*", output=tmp_path, title=title)
    values = found.values
    assert not found.failures
    assert values["surface_111"] < values["surface_100"] < values["surface_110"]
    assert values["energy_fcc"] == pytest.approx(0, abs=1e-7)
    assert found.curves["slip 111"]["energy"][-1] == pytest.approx(
        values["fault_intrinsic"], abs=1e-3
    )
    assert (
        values["interstitial_100"]
        < values["interstitial_octahedral"]
        < values["interstitial_tetrahedral"]
    )
    assert 0.3 < values["vacancy_migration"] < values["vacancy"]
    assert values["fault_intrinsic"] < values["boundary_sigma5"] < 2 * values["surface_100"]
    assert 0 < values["phonon_lowest"] < 1 < 7 < values["phonon_highest"] < 9
    assert max(values["adatom_fcc"], values["adatom_hcp"]) < values["adatom_bridge"]
    assert 0 < values["divacancy_binding_1"] < values["vacancy"] / 4
    assert abs(values["divacancy_binding_2"]) < values["divacancy_binding_1"]
    for plane in "100", "111":  # the work of a cleavage makes two surfaces, which then relax little
        curve = found.curves[f"cleavage {plane}"]
        work = trapezoid(curve["traction"], curve["gap"]) / 10  # from GPa A to J/m^2
        assert work == pytest.approx(2 * values[f"surface_{plane}"], rel=0.02)
    page = (tmp_path / "report.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert page.count('src="') == page.count('src="data:image/png') == 9
    # A twin has two faulted layers where an intrinsic fault has four.
    assert values["boundary_sigma3"] == pytest.approx(values["fault_intrinsic"] / 2, abs=2e-3)
    for name in [*values, *found.curves]:
        assert len(selected(copper, [name])) == len(selected(copper, [])) + 1, name


def test_expansion_is_the_thermal_pressure_over_the_stiffness(copper):
    """At high temperature, each mode adds kT times its Grueneisen parameter to that pressure."""
    logarithms, unit = [], copper.primitive
    for share in 0.995, 1.005:
        atoms = at_volume(unit, share * copper.volume).repeat(4)
        hessian = force_constants(atoms)
        logarithms.append(np.log(np.linalg.eigvalsh(hessian)[3:]).mean() / 2)
    gamma = (logarithms[0] - logarithms[1]) / 0.01
    modulus = _measurements._elastic(copper, EMT())["bulk_modulus"] * units.GPa
    classical = gamma * units.kB / (modulus * copper.volume)
    # Copper's heat capacity at 300 K is 5 % below the classical one, and it has softened as much.
    assert expansion(copper, EMT())["expansion_300K"] == pytest.approx(classical, rel=0.1)


def force_constants(atoms, step=0.01):
    """Of a cell whose atoms are all alike, from the moves of its first."""
    rows = []
    for move in step * np.eye(3):
        pushed = [atoms.copy(), atoms.copy()]
        pushed[0].positions[0] += move
        pushed[1].positions[0] -= move
        rows.append((EMT().get_forces(pushed[1]) - EMT().get_forces(pushed[0])) / (2 * step))
    sites = np.indices((4, 4, 4)).reshape(3, -1).T
    apart = np.ravel_multi_index(np.moveaxis((sites - sites[:, None]) % 4, -1, 0), (4, 4, 4))
    return np.array(rows)[:, apart].transpose(1, 0, 2, 3).reshape(192, 192)


def test_unstable_crystal_has_no_expansion(copper, monkeypatch):
    with pytest.raises(NoResult, match="imaginary phonons"):
        expansion(find_crystal(EMT(), "Cu", "bcc"), EMT())
    monkeypatch.setattr(_phonons, "_VOLUMES", np.linspace(0.98, 1, 4))
    with pytest.raises(NoResult, match="the volume at 300 K is not within"):
        expansion(copper, EMT())


def test_compound_of_twins_has_no_formation_or_antisite_energy():
    floor = sound_floor()
    calculator = BOP(mixed([floor, _renamed(floor, "W", "Mo")]))
    compound = find_crystal(calculator, build_crystal("B2", ("W", "Mo")))
    assert _measurements._formation_energy(compound, calculator)[
        "formation_energy"
    ] == pytest.approx(0, abs=1e-6)
    assert _measurements._antisites(compound, calculator)["antisite_pair"] == pytest.approx(
        0, abs=1e-4
    )
    carbide = Crystal(build_crystal("B2", ("Cu", "C")), "other", 0)
    with pytest.raises(NoResult, match="an element has no crystal"):
        _measurements._formation_energy(carbide, EMT())


@pytest.mark.slow
def test_ordered_compound(pybop):
    build_crystal("L10", ("Ti", "Al")).write("POSCAR")
    report = pybop("properties", "TiAl", "--structure", "POSCAR")
    assert report["c_over_a"] == pytest.approx(1.016, rel=0.01)
    assert report["vacancy_Ti"] != report["vacancy_Al"]
    assert max(report["C12"] - report["C66"], report["C13"] - report["C44"]) < 0


def test_ideal_strength_is_the_steepest_rise_of_the_energy(copper):
    """By a search over the cell's width at each length, which uses no stress."""

    def relaxed(length):
        def energy(width):
            return EMT().get_potential_energy(
                deformed(copper.primitive, np.diag([width, length, width]))
            )

        best = minimize_scalar(energy, (0.9, 1), tol=1e-7)
        return best.fun, copper.volume * best.x**2

    lengths = np.arange(1.1, 1.5, 0.01)
    energies, areas = np.transpose([relaxed(length) for length in lengths])
    steepest = (np.gradient(energies, lengths) / areas).max() / units.GPa
    found = tensile_strength("100", copper, EMT())
    assert found["ideal_strength_100"] == pytest.approx(steepest, rel=0.01)


def test_shear_starts_with_the_relaxed_modulus(copper):
    c = _measurements._elastic(copper, EMT())
    modulus = 3 * c["C44"] * (c["C11"] - c["C12"]) / (4 * c["C44"] + c["C11"] - c["C12"])
    found = shear_strength("111", copper, EMT())
    assert found["shear 111"]["stress"][1] == pytest.approx(0.01 * modulus, rel=0.05)
    curve = found["shear 111"]
    assert np.gradient(curve["stress"], curve["strain"])[-1] < 0.03 * modulus  # it ends at the top


def test_stress_without_a_peak_is_no_strength(copper, monkeypatch):
    with pytest.raises(NoResult, match="unstable under the first step"):
        tensile_strength("100", find_crystal(BOP("W_Cak2014"), "W", "fcc"), BOP("W_Cak2014"))
    monkeypatch.setattr(_strength, "_MOST_STRAIN", 0.02)
    with pytest.raises(NoResult, match=r"no peak up to a strain of 0\.02"):
        tensile_strength("100", copper, EMT())


@pytest.mark.parametrize(
    ("name", "measurement"),
    [
        ("expansion_300K", "expansion"),
        ("PHONON_lowest", "phonons"),
        ("energy_A15", "structure A15"),
        ("boundary_sigma3", "Sigma3(111) boundary"),
        ("melting_point", "melting point"),
        ("melt*", "melting point"),
        ("C44_600K", "elastic constants at 600 K"),
    ],
)
def test_also_takes_the_names_of_the_report(copper, name, measurement):
    assert selected(copper, [name])[len(selected(copper, [])) :] == [measurement]


def test_dynamics_is_not_asked_for_by_chance(copper):
    assert [name for name in selected(copper, ["*"]) if "melt" in name or " K" in name] == []
    with pytest.raises(ValueError, match="no property matches 'melted'"):
        selected(copper, ["melted"])
    with pytest.raises(ValueError, match="must be above 0"):
        selected(copper, ["C11_0K"])


def test_interrupted_work_resumes_and_is_never_overwritten(copper, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(_measurements, "_slip", interrupt)
        compute_properties(copper, EMT(), output=tmp_path)
    monkeypatch.setattr(_measurements, "_vacancies", interrupt)
    assert compute_properties(copper, EMT(), output=tmp_path).values["vacancy"] > 0

    silver, checkpoint = find_crystal(EMT(), "Ag"), tmp_path / "checkpoint.json"
    with pytest.raises(OutputError, match="results of other settings"):
        compute_properties(silver, EMT(), output=tmp_path)
    for text, message in ('{"format": 2, "entries": {}}', "newer"), ('{"form', "damaged"):
        checkpoint.write_text(text)
        with pytest.raises(OutputError, match=message):
            compute_properties(copper, EMT(), output=tmp_path)


def test_unconverged_relaxation_is_no_number(copper, monkeypatch):
    monkeypatch.setattr(_relaxation, "MAX_STEPS", 1)
    found = compute_properties(copper, EMT(), also="Sigma5*")
    assert not {"vacancy", "boundary_sigma5"} & set(found.values)
    assert "did not converge" in found.failures["vacancy"]
    assert "none of the boundary's" in found.failures["Sigma5(310) boundary"]


def test_crystal_that_cannot_be_found():
    with pytest.raises(NoResult, match="collapsed or flew apart"):
        find_crystal(BOP("W_Cak2014"), build_crystal("bcc", "W", 7.0))
    with pytest.raises(ValueError, match="choose a structure from bcc, fcc, hcp"):
        find_crystal(EMT(), "C")
    with pytest.raises(ValueError, match="not a chemical symbol"):
        find_crystal(EMT(), "Copper")
    with pytest.raises(ValueError, match="unknown structure"):
        build_crystal("C36", "W")
    with pytest.raises(ValueError, match="L10 takes 2 element"):
        build_crystal("L10", "W")
    with pytest.raises(ValueError, match="unknown path"):
        transformation_path("bain", "W", 1)


@pytest.mark.parametrize("name", _PROTOTYPES)
def test_structure_has_its_symmetry_and_packing(name):
    atoms = build_crystal(name, ("Ti", "Al") if _PROTOTYPES[name].minority else "W")
    cell = atoms.cell.array, atoms.get_scaled_positions(), atoms.numbers
    assert spglib.get_symmetry_dataset(cell, symprec=1e-4).number == _PROTOTYPES[name].group
    assert neighbor_list("d", atoms, 3).min() > 2.15


@pytest.mark.parametrize(
    "text", ["1/2[1-11]", "1/2 <1 -1 1>", "0.5, \u22120.5, 0.5", "1/2 -1/2 1/2"]
)
def test_spellings_of_indices(text):
    assert np.array_equal(parse_indices(text), [0.5, -0.5, 0.5])


def test_relaxed_sites_keep_the_plane_of_a_fault():
    """The prism planes of D019 have two kinds of wide gap, which are equal at the ideal sites."""
    ideal, aluminium = build_crystal("D019", ("Ti", "Al"), 16.8), []
    for change in -0.02, 0, 0.02:
        atoms = ideal.copy()
        for index in np.flatnonzero(atoms.symbols == "Ti"):
            bonds = atoms.get_distances(index, np.flatnonzero(atoms.symbols == "Al"), True, True)
            nearest = bonds[abs(bonds[:, 2]) > 1][0]
            atoms.positions[index, :2] += change * nearest[:2]
        cell, _ = oriented_cell(Crystal(atoms, "D019", 0), "1-100")
        aluminium.append(np.sort(cell.positions[cell.symbols == "Al", 1]))
    assert aluminium[0] == pytest.approx(aluminium[1], abs=0.1)
    assert aluminium[2] == pytest.approx(aluminium[1], abs=0.1)


@pytest.mark.parametrize(("name", "cubic_layers"), [("intrinsic", 1), ("I2", 2), ("extrinsic", 3)])
def test_faults_of_hcp_have_their_cubic_layers(name, cubic_layers):
    letters, faults = STACKINGS["hcp"][name]
    below, above = letters[-1] + letters[:-1], letters[1:] + letters[0]
    assert all(a != b for a, b in zip(letters, above, strict=True))
    assert sum(a != b for a, b in zip(below, above, strict=True)) == faults * cubic_layers
