"""Every released potential gives what it gave then."""

import pickle

import numpy as np
import pytest
from released import DATA, atoms_of, results_of, stored

from pybop.kernel import available_instruction_sets
from pybop.model import read_model, write_models

CASES = stored("potentials.json")
FITTED = stored("work.json")["fitted.bx"]
# In eV and A. With the levels converged to 1e-10 electrons, processors differ by a tenth of this
# or less. The energy is stationary in the levels, and so the most exact. The eigenvalues are of
# Urban's integrals, whose terms cancel so far that the last digit of exp() moves them by 2e-7.
TOLERANCES = {"energy": 1e-10, "eigenvalues": 1e-6, "forces": 1e-8, "stress": 1e-9, "magmoms": 1e-8}


def assert_as_released(results, case):
    for name, expected in case["results"].items():
        np.testing.assert_allclose(results[name], expected, 0, TOLERANCES[name], err_msg=name)


@pytest.mark.parametrize("instructions", available_instruction_sets())
@pytest.mark.parametrize("name", CASES)
def test_shipped_potential(name, instructions, monkeypatch):
    monkeypatch.setenv("PYBOP_SIMD", instructions)
    potential = name.removesuffix(" with spin")
    assert_as_released(results_of(potential, atoms_of(CASES[name])), CASES[name])


def test_stored_potential_opens_whole(tmp_path):
    assert_as_released(results_of(DATA / "fitted.bx", atoms_of(FITTED)), FITTED)
    write_models(tmp_path / "again.bx", read_model(DATA / "fitted.bx"))
    written = (tmp_path / "again.bx").read_text().splitlines()
    before_recipe = (DATA / "fitted.bx").read_text().partition("\n/ DATA:")[0].splitlines()
    # The first line holds the version of the format, which may rise.
    assert [line for line in before_recipe[1:] if line not in written] == []


def test_pickled_calculator_goes_on():
    calculator = pickle.loads((DATA / "calculator.pickle").read_bytes())
    case = CASES["W_Cak2014"]
    atoms = atoms_of(case)
    atoms.translate((0.01, 0, 0))  # so that it cannot answer from its stored results
    for each in calculator, pickle.loads(pickle.dumps(calculator)):
        assert each.get_forces(atoms) == pytest.approx(
            np.array(case["results"]["forces"]), abs=TOLERANCES["forces"]
        )
