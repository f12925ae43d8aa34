"""What LAMMPS takes from a potential's file and its name, and what it says of them."""

import hashlib
import re
from dataclasses import replace

import numpy as np
import pytest
from ase.build import bcc110, bulk
from ase.units import GPa
from helpers import attach, crystal, heat, iron
from lammps_session import LammpsError, column
from scipy.optimize import brentq

from pybop.model import find_potential, load_model, write_models

pytestmark = pytest.mark.filterwarnings(
    "ignore::pybop.ExtrapolationWarning", "ignore::pybop.MagnetismWarning"
)
SPIN = "Fe_Madsen2011"


@pytest.fixture
def lmp(open_lammps):
    return open_lammps()


@pytest.mark.parametrize(
    ("name", "keywords", "meant"),
    [("W", "", "W_v2"), ("W.bx", "scftol 1e-8", "W_v2"), ("W_v1", "scftol 1e-8", "W_v1")],
)
def test_log_has_the_versioned_name_and_the_checksum(lmp, name, keywords, meant):
    lmp.load(crystal()).use(name, keywords)("run 0")
    checksum = hashlib.sha256(find_potential(meant).read_bytes()).hexdigest()
    assert re.search(f"model {meant} from .*{meant}.bx\n  SHA-256 {checksum}\n", lmp.log)
    assert lmp.value("pe") == pytest.approx(attach(crystal(), meant).get_potential_energy())


@pytest.mark.parametrize(
    ("name", "keywords", "value", "message"),
    [
        ("W", "", "grade charge", "gives no charges; use 'W_v1'"),
        ("W", "", "level", "gives no self-consistent levels; use 'W_v1'"),
        ("W", "moments 9", "grade", "cannot take moments = 9; use 'W_v1'"),
        ("Fe", "", "magmom", "gives no magnetic moments; use 'Fe_spin'"),
        ("Fe", "magmom 2.3", "grade", "gives no magnetic moments; use 'Fe_spin'"),
        ("Fe", "magmom d_start", "grade", "gives no magnetic moments; use 'Fe_spin'"),
        ("Fe", "magconfig cm", "grade", "use 'Fe_spin'"),
    ],
)
def test_plain_name_refuses_what_it_cannot_give(lmp, name, keywords, value, message):
    lmp.load(crystal(name))
    with pytest.raises(LammpsError, match=f"'{name}' means {name}_v2, .*{message}"):
        lmp.use(name, keywords)(f"compute asked all bop/atom {value}\nrun 0")


def test_restart_file_names_no_potential(lmp):
    """So none that was stored under a plain name can come to mean another."""
    lmp.load(crystal())("""
        pair_style hybrid/overlay bop/analytic zero 3
        pair_coeff * * bop/analytic W_Cak2014 W
        pair_coeff * * zero
        write_restart saved
        clear
        read_restart saved
    """)
    assert b"Cak2014" not in (lmp.folder / "saved").read_bytes()
    with pytest.raises(LammpsError, match="Must re-specify"):
        lmp("run 0")


@pytest.mark.parametrize(
    ("keywords", "start"), [("", 2.3), ("magmom -2.3", -2.3), ("magmom 0", 0), ("magconfig nm", 0)]
)
def test_starting_moments_of_the_file_apply_unless_given(lmp, keywords, start):
    atoms = iron(1, moment=start)
    lmp.load(atoms).use(SPIN, keywords).record()("run 0")
    moments = column(lmp.frames()[-1], "c_electrons[3]")
    assert np.all(moments * np.sign(start) > 1.5) if start else not moments.any()
    assert lmp.value("pe") == pytest.approx(attach(atoms, SPIN).get_potential_energy(), abs=1e-6)


def test_zeros_in_a_property_mean_no_spin(lmp):
    lmp.load(iron(1))("fix start all property/atom d_start").use(SPIN, "magmom d_start")
    assert not column(lmp.record()("run 0").frames()[-1], "c_electrons[3]").any()


def departures(lmp):
    return re.findall(
        r"WARNING.*at step (\d+), the run is outside the stated range of (.*)", lmp.log
    )


@pytest.fixture
def narrow(tmp_path):
    """Tungsten, stated for -5 to 20 GPa."""
    model = load_model("W_v2_light")
    scope = replace(model.scope, pressures=(-5, 20))
    write_models(tmp_path / "narrow.bx", replace(model, scope=scope))
    return "narrow.bx"


def pressed(pressure, repeat=2):
    def excess(a):
        return -attach(bulk("W", a=a), "W_v2_light").get_stress()[0] / GPa - pressure

    return bulk("W", a=brentq(excess, 2.9, 3.3), cubic=True).repeat(repeat)


@pytest.mark.parametrize(("pressure", "outside"), [(19, False), (30, True), (-12, True)])
def test_pressure_beyond_the_range_is_reported(lmp, narrow, pressure, outside):
    lmp.load(pressed(pressure)).use(narrow)("run 0")
    text = f"W_v2_light: a pressure of {pressure:.1f} GPa (stated: -5 to 20 GPa)"
    assert [words[: len(text)] for _, words in departures(lmp)] == [text] * outside


def test_run_that_is_compressed_out_of_the_range_is_reported_once(open_lammps, narrow):
    lmp = open_lammps("fast").load(heat(pressed(0), 300)).use(narrow)
    lmp("""
        fix move all nve
        fix press all deform 1 x scale 0.95 y scale 0.95 z scale 0.95
        run 800
    """)
    # The pressure passes 22 GPa near step 400, and the mean of the next window shows it.
    assert [int(step) for step, _ in departures(lmp)] == [599]


def test_thermal_fluctuations_are_not_reported(open_lammps, narrow):
    lmp = open_lammps("fast").load(heat(pressed(10), 6000)).use(narrow)
    lmp("""
        fix move all npt temp 3000 3000 0.1 iso 2e5 2e5 0.3
        compute virial all pressure NULL virial
        variable gpa equal c_virial/1e4
        fix seen all vector 1 v_gpa
        run 410 post no
    """)
    for _ in range(100):
        lmp("run 1 pre no post no")
    assert lmp.value("max(f_seen)") > 23
    assert departures(lmp) == []


def test_heat_is_no_tension(lmp, narrow):
    """The same virial is beyond the range in a cold crystal."""
    lmp.load(pressed(-11.7, repeat=10)).use(narrow)("velocity all create 6000 1\nrun 0")
    assert -7 < lmp.value("press") / 1e4 < -5
    assert departures(lmp) == []
    assert len(departures(lmp("velocity all set 0 0 0\nrun 0"))) == 1


def test_minimisation_is_judged_by_its_end(lmp, narrow):
    lmp.load(pressed(40)).use(narrow)(
        "fix cell all box/relax iso 0 vmax 0.01\nminimize 0 0.01 50 100"
    )
    assert abs(lmp.value("press")) < 1e3
    assert departures(lmp) == []


def test_free_surface_has_no_pressure(lmp, narrow):
    """The box shrinks around two layers, whose surface stress then looks like a large one."""
    slab = bcc110("W", (2, 2, 2), a=3.185, vacuum=5, orthogonal=True)
    lmp.load(slab).use(narrow)("run 0")
    assert lmp.value("press") < -10e4
    assert departures(lmp) == []


def test_composition_beyond_the_range_is_reported(lmp):
    atoms = bulk("Ti", "fcc", a=4.03, cubic=True).repeat(2)
    lmp.load(atoms, ["Ti", "Al"]).use("TiAl")("set atom 1*16 type 2\nrun 0")
    assert departures(lmp) == []
    lmp("set atom 1*24 type 2\nrun 0")
    ((_, words),) = departures(lmp)
    assert words.startswith("TiAl_v2: 75 % Al")


def test_element_that_no_type_has_counts_as_absent(lmp):
    lmp.load(bulk("Al", cubic=True).repeat(2)).use("TiAl")("run 0")
    assert departures(lmp)[0][1].startswith("TiAl_v2: 100 % Al")
