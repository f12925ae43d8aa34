"""The tables that stand in for radial functions."""

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk

from pybop import BOP
from pybop.kernel._tables import look_up, tabulate

pytestmark = pytest.mark.filterwarnings("ignore::pybop.ExtrapolationWarning")


@pytest.mark.parametrize("gap", [4e-16, 1e-13, 1e-10, 9e-8, 2e-7])
@pytest.mark.parametrize("place", [1.0, 2.5, 4.0 - 1e-6])
def test_slope_between_two_breaks_that_nearly_coincide(place, gap):
    table = tabulate(lambda r: np.exp(-r)[None], 1.0, 4.0, [place, place + gap])
    values, slopes = look_up(*table, np.array([place, place + gap / 2]))
    assert values == pytest.approx(np.exp(-place), abs=gap + 1e-13)
    assert slopes == pytest.approx(-np.exp(-place), rel=1e-6)


@pytest.mark.parametrize(("name", "distance"), [("Nb_Cak2014", 3.3), ("Ta_v2", 2.88)])
def test_force_at_a_knot_where_a_cut_off_starts(name, distance):
    at, beside = (
        BOP(name).get_forces(Atoms(2 * name[:2], [(0, 0, 0), (0, 0, r)]))
        for r in (distance, distance + 1e-9)
    )
    assert at == pytest.approx(beside, abs=1e-6)


def test_stress_of_niobium_at_a_round_lattice_constant():
    at, beside = (
        BOP("Nb_Cak2014").get_stress(bulk("Nb", a=a, cubic=True)) for a in (3.3, 3.3 + 1e-9)
    )
    assert at == pytest.approx(beside, abs=1e-7)
