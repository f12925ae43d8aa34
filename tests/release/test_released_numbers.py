"""Every released potential gives what it gave then."""

import hashlib

import numpy as np
import pytest
from released import DATA, atoms_of, results_of, stored

from pybop.kernel import available_instruction_sets
from pybop.model import catalogue, read_model, released_text, write_models

CASES = stored("potentials.json")
MODELS = stored("0.2.0/models.json")
FITTED = stored("work.json")["fitted.bx"]
# In eV and A. With the levels converged to 1e-10 electrons, processors differ by a tenth of this
# or less. The energy is stationary in the levels, and so the most exact.
TOLERANCES = {"energy": 1e-10, "forces": 1e-8, "stress": 1e-9, "magmoms": 1e-8}
# Only Urban's models have eigenvalues. Their integrals H and overlaps S are small differences of
# large terms, and each carries the rounding error of those, 2.2e-16 of their size. An eigenvalue E
# then moves by (dH + |E| dS) sqrt(neighbours) / (the least eigenvalue of S):
#
#        terms of H   terms of S   |E|     neighbours   least of S   error
#   C    1.5e4 eV     6e5          23 eV   35           1 / 2.8      5e-8 eV
#   Ti   1e7 eV       1.5e5        58 eV   52           1 / 18       5e-7 eV
#
# The record has such an error too, so the two may differ by twice that.
EIGENVALUE_TOLERANCES = {"C": 1e-7, "Ti": 1e-6}


def file_of(released_name):
    """The first fits have since got a version in their names."""
    is_first_fit = released_name in ("W", "Mo", "Nb", "Ta", "NbMoTaW", "TiAl")
    return catalogue().listings[released_name + "_v1" * is_first_fit].path


def assert_as_released(results, case):
    for name, expected in case["results"].items():
        tolerance = TOLERANCES.get(name) or EIGENVALUE_TOLERANCES[case["atoms"]["symbols"][0]]
        np.testing.assert_allclose(results[name], expected, 0, tolerance, err_msg=name)


@pytest.mark.parametrize("instructions", available_instruction_sets())
@pytest.mark.parametrize("name", CASES)
def test_shipped_potential(name, instructions, monkeypatch):
    monkeypatch.setenv("PYBOP_SIMD", instructions)
    potential = file_of(name.removesuffix(" with spin"))
    assert_as_released(results_of(potential, atoms_of(CASES[name])), CASES[name])


@pytest.mark.parametrize(("name", "checksum"), MODELS.items())
def test_shipped_model_is_the_released_one_to_every_digit(name, checksum):
    """Checkpoints know a model by this text."""
    text = released_text(read_model(file_of(name)))
    assert hashlib.sha256(text.encode()).hexdigest() == checksum


def test_stored_potential_opens_whole(tmp_path):
    assert_as_released(results_of(DATA / "fitted.bx", atoms_of(FITTED)), FITTED)
    write_models(tmp_path / "again.bx", read_model(DATA / "fitted.bx"))
    written = (tmp_path / "again.bx").read_text().splitlines()
    before_recipe = (DATA / "fitted.bx").read_text().partition("\n/ DATA:")[0].splitlines()
    # The first line holds the version of the format, which may rise.
    assert [line for line in before_recipe[1:] if line not in written] == []
