"""The property report, and the folders that long work resumes from."""

import json
from pathlib import Path

import numpy as np
import pytest
from ase import units
from ase.calculators.emt import EMT
from helpers import sound_floor
from scipy.integrate import trapezoid
from scipy.optimize import minimize_scalar

from pybop import BOP
from pybop._output import OutputError
from pybop.fit._start.choice import _renamed
from pybop.fit._start.mixing import mixed
from pybop.materials import (
    Crystal,
    NoResult,
    build_crystal,
    compute_properties,
    find_crystal,
    transformation_path,
)
from pybop.materials._bulk import elasticity, lattice, strength
from pybop.materials._bulk.strength import shear_strength, tensile_strength
from pybop.materials._catalogue import selected
from pybop.materials._planar import faults
from pybop.materials._point import misplaced_atoms, vacancies
from pybop.materials._thermal import expansion as _expansion
from pybop.materials._thermal import phonons
from pybop.materials._thermal.expansion import expansion
from pybop.materials._tools import relaxation
from pybop.structures import at_volume, deformed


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
    stackings = report["fault_intrinsic"], report["fault_extrinsic"]
    # The reference does not state its number of layers, which moves a fault by up to 1 %.
    assert stackings == pytest.approx((0.0214, 0.2764), rel=0.01)
    assert report["vacancy"] == pytest.approx(3.80, abs=0.005)


@pytest.fixture(autouse=True)
def short_expansion(monkeypatch):
    monkeypatch.setattr(_expansion, "_TEMPERATURES", (200, 400))
    monkeypatch.setattr(_expansion, "_PATTERNS", 2)


@pytest.fixture(scope="module")
def copper():
    return find_crystal(EMT(), "Cu")


@pytest.mark.slow
def test_everything_with_another_calculator(copper, tmp_path, monkeypatch):
    monkeypatch.setattr(faults, "_GAMMA_POINTS", 3)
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
    modulus = elasticity._elastic(copper, EMT())["bulk_modulus"] * units.GPa
    classical = gamma * units.kB / (modulus * copper.volume)
    # Copper's heat capacity at 300 K is 5 % below the classical one, and it has softened as much.
    assert expansion(copper, EMT())["expansion_300K"] == pytest.approx(classical, rel=0.1)


@pytest.mark.slow
def test_titanium_expands_as_in_its_own_dynamics(monkeypatch):
    """The references are mean lengths over 10 ps of LAMMPS at zero stress. Its atoms are classical,
    which matters little at 300 K, near the Debye temperature."""
    monkeypatch.setattr(_expansion, "_TEMPERATURES", (200, 300, 400))
    calculator = BOP("Ti_v2")
    found = expansion(find_crystal(calculator, "Ti"), calculator)
    curve = found["expansion curve"]
    assert curve["strain_a"][1] == pytest.approx(-0.0014, abs=4e-4)
    assert curve["strain_c"][1] == pytest.approx(0.0068, abs=7e-4)
    assert found["expansion_300K"] == pytest.approx(8.6e-6, abs=1e-6)
    mean = (2 * found["expansion_a_300K"] + found["expansion_c_300K"]) / 3
    assert found["expansion_300K"] == pytest.approx(mean)


def test_expansion_follows_the_slope_of_the_mean_energy(monkeypatch):
    """For a compound whose atoms also move within their cell."""
    monkeypatch.setattr(phonons, "_WIDTH", 5.0)
    unit = find_crystal(EMT(), build_crystal("D019", ("Cu", "Au"), 13)).primitive
    ensemble, state = _expansion._Ensemble(unit, EMT()), np.array([0.01, -0.004, 1])
    assert abs(ensemble._shifts).max() > 0.01

    def mean_energy(state):
        return np.mean([EMT().get_potential_energy(a) for a, _ in ensemble.cells(300, state)])

    slopes = ensemble._means(300, state)[0] * ensemble._sites.get_volume()
    for step, slope in zip(1e-4 * np.eye(3), slopes, strict=False):
        difference = (mean_energy(state + step) - mean_energy(state - step)) / 2e-4
        assert slope == pytest.approx(difference, rel=0.02)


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
    monkeypatch.setattr(phonons, "_WIDTH", 7.0)
    with pytest.raises(NoResult, match="imaginary phonons"):
        expansion(find_crystal(EMT(), "Cu", "bcc"), EMT())
    monkeypatch.setattr(_expansion, "_MOST_STRAIN", 0.001)
    with pytest.raises(NoResult, match="finds no stable cell at 200 K"):
        expansion(copper, EMT())


def test_compound_of_twins_has_no_formation_or_antisite_energy():
    floor = sound_floor()
    calculator = BOP(mixed([floor, _renamed(floor, "W", "Mo")]))
    compound = find_crystal(calculator, build_crystal("B2", ("W", "Mo")))
    assert lattice._from_elements(compound, calculator) == pytest.approx(0, abs=1e-6)
    assert misplaced_atoms._antisites(compound, calculator) == pytest.approx(0, abs=1e-4)
    carbide = Crystal(build_crystal("B2", ("Cu", "C")), "other", 0)
    with pytest.raises(NoResult, match="an element has no crystal"):
        lattice._from_elements(carbide, EMT())


@pytest.mark.slow
def test_ordered_compound(pybop):
    build_crystal("L10", ("Ti", "Al")).write("POSCAR")
    report = pybop("properties", "TiAl_v1", "--structure", "POSCAR")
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
    c = elasticity._elastic(copper, EMT())
    modulus = 3 * c["C44"] * (c["C11"] - c["C12"]) / (4 * c["C44"] + c["C11"] - c["C12"])
    found = shear_strength("111", copper, EMT())
    assert found["shear 111"]["stress"][1] == pytest.approx(0.01 * modulus, rel=0.05)
    curve = found["shear 111"]
    assert np.gradient(curve["stress"], curve["strain"])[-1] < 0.03 * modulus  # it ends at the top


def test_stress_without_a_peak_is_no_strength(copper, monkeypatch):
    with pytest.raises(NoResult, match="unstable under the first step"):
        tensile_strength("100", find_crystal(BOP("W_Cak2014"), "W", "fcc"), BOP("W_Cak2014"))
    monkeypatch.setattr(strength, "_MOST_STRAIN", 0.02)
    with pytest.raises(NoResult, match=r"no peak up to a strain of 0\.02"):
        tensile_strength("100", copper, EMT())


@pytest.mark.parametrize(
    ("name", "measurement"),
    [
        ("expansion_300K", "expansion"),
        ("PHONON_lowest", "phonons"),
        ("energy_A15", "structure/A15"),
        ("boundary_sigma3", "boundary/3"),
        ("melting_point", "melting"),
        ("melt*", "melting"),
        ("C44_600K", "elastic_600K"),
    ],
)
def test_also_takes_the_names_of_the_report(copper, name, measurement):
    assert selected(copper, [name])[len(selected(copper, [])) :] == [measurement]


def test_dynamics_is_not_asked_for_by_chance(copper):
    assert [name for name in selected(copper, ["*"]) if "melt" in name or "K" in name] == []
    with pytest.raises(ValueError, match="no property matches 'melted'"):
        selected(copper, ["melted"])
    with pytest.raises(ValueError, match="must be above 0"):
        selected(copper, ["C11_0K"])


def test_interrupted_work_resumes_and_is_never_overwritten(copper, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(faults, "_slip", interrupt)
        compute_properties(copper, EMT(), output=tmp_path)
    monkeypatch.setattr(vacancies, "_vacancies", interrupt)
    assert compute_properties(copper, EMT(), output=tmp_path).values["vacancy"] > 0

    silver, checkpoint = find_crystal(EMT(), "Ag"), tmp_path / "checkpoint.json"
    with pytest.raises(OutputError, match="results of other settings"):
        compute_properties(silver, EMT(), output=tmp_path)
    for text, message in ('{"format": 3, "entries": {}}', "newer"), ('{"form', "damaged"):
        checkpoint.write_text(text)
        with pytest.raises(OutputError, match=message):
            compute_properties(copper, EMT(), output=tmp_path)


def test_unconverged_relaxation_is_no_number(copper, monkeypatch):
    monkeypatch.setattr(relaxation, "MAX_STEPS", 1)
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
