"""Bond integrals from DFT dimers, and the table of them that is shipped."""

import sys
from pathlib import Path

import numpy as np
import pytest
from ase.calculators.calculator import CalculationFailed
from ase.data import chemical_symbols
from ase.io import write
from helpers import ROOT, crystal

from pybop import BOP
from pybop._downfold import METALS, _curves, neighbour_distance, shipped_integrals
from pybop._downfold._projection import dimer_integrals
from pybop.fit import RecipeError, fit_potential
from pybop.model import read_model

DD = "ddSigma", "ddPi", "ddDelta"
TABLES = ROOT.parent / "shared" / "dft" / "gpl" / "bond_integrals_bopcat"


@pytest.fixture
def few_distances(monkeypatch):
    monkeypatch.setattr(_curves, "_STEP", 1.0)


def test_niobium_agrees_with_jenke():
    """At 3 A, in the table of ICAMS/BOPcat."""
    found, shipped = dimer_integrals("Nb", "Nb", 3.0), shipped_integrals("Nb")
    assert [found[name] for name in DD] == pytest.approx([-0.959, 0.804, -0.228], rel=0.1)
    assert [shipped[name](3.0) for name in DD] == pytest.approx([found[n] for n in DD], rel=0.02)
    assert found["ssSigma"] < 0 and found["sdSigma"] == pytest.approx(found["dsSigma"], abs=1e-4)


@pytest.mark.skipif(not TABLES.is_dir(), reason="the tables are not in ../shared/dft")
@pytest.mark.parametrize("symbol", ["Nb", "Fe"])
def test_shipped_table_agrees_with_jenke_within_the_bonds(symbol):
    table = np.loadtxt(TABLES / f"dimer_{symbol}{symbol}_tz0_loewdin.betas")
    table = table[(table[:, 0] > 2.45) & (table[:, 0] < 3.55)]
    assert len(table)
    for name, column in zip(DD, (4, 5, 7), strict=True):
        assert shipped_integrals(symbol)[name](table[:, 0]) == pytest.approx(
            table[:, column], rel=0.1
        )


@pytest.mark.parametrize("symbol", [chemical_symbols[z] for z in METALS])
def test_shipped_integrals_are_physical(symbol):
    r = neighbour_distance(symbol) * np.linspace(0.9, 1.5, 30)
    sizes = np.array(
        [sign * shipped_integrals(symbol)[n](r) for n, sign in zip(DD, (-1, 1, -1), strict=True)]
    )
    assert (sizes > 0).all() and (np.diff(sizes, axis=1) < 0).all()
    assert (sizes[2] < sizes[1]).all() and (sizes[2] < sizes[0]).all()


def fitted_from(start, folder):
    atoms = crystal("Nb")
    atoms.arrays["ref_forces"] = BOP("Nb_v2").get_forces(atoms)
    write(folder / "data.extxyz", atoms)
    (folder / "recipe.toml").write_text(f"""
        {start}
        data = [{{ file = "data.extxyz", test = 0 }}]
        stage = [{{ ridge = 1e-3, free."* rep* linear" = [] }}]
    """)
    fit = fit_potential(folder / "recipe.toml")
    assert fit.report["errors"][0]["forces"] < 0.3 * atoms.arrays["ref_forces"].std()
    return fit.model


@pytest.mark.slow
def test_command_writes_a_start_for_an_alloy_and_resumes(pybop, few_distances, monkeypatch):
    report = pybop("downfold", "nb", "Mo")
    (path,) = Path().glob("*/NbMo_downfolded.bx")
    lines = dict(read_model(path).bond("Nb", "Mo").integrals)
    for name in DD:
        assert lines[name](report["r"]) == pytest.approx(report[name], rel=0.05, abs=1e-3)
        ends = sorted(shipped_integrals(symbol)[name](3.0) for symbol in ("Nb", "Mo"))
        assert ends[0] < report[name][report["r"].index(3)] < ends[1]
    assert path.with_name("integrals.png").stat().st_size > 1e4
    fitted_from(f'start.potential = "{path}"', Path())
    monkeypatch.setattr(_curves, "dimer_integrals", None)
    monkeypatch.setattr(_curves, "partial", lambda *_: None)
    assert pybop("downfold", "Nb", "Mo") == report


def test_recipe_starts_from_the_table_without_pyscf(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscf", None)
    model = fitted_from('start.downfolded = "Nb"', tmp_path)
    assert dict(model.bonds[0].integrals) == shipped_integrals("Nb")
    with pytest.raises(RecipeError, match="no s and d basis for 'Al'"):
        fitted_from('start.downfolded = "Al"', tmp_path)


def test_refusals(pybop, monkeypatch):
    assert "no s and d basis for 'Xx'" in pybop("downfold", "Nb", "xx", fails=True)
    monkeypatch.setitem(sys.modules, "pyscf", None)
    assert "pair-bop[downfold]" in pybop("downfold", "Nb", fails=True)
    assert not list(Path().iterdir())


def test_curve_that_no_function_follows():
    r = np.arange(2, 6, 0.25)
    with pytest.raises(CalculationFailed, match="no sum_exp follows ddSigma"):
        _curves.fitted_integrals({"r": r, "ddSigma": np.cos(9 * r)})
