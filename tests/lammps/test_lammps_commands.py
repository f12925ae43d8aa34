"""LAMMPS commands that move atoms behind a pair style's back, or reach into it."""

import re
import shutil

import numpy as np
import pytest
from helpers import alloy, attach, crystal, heat, iron, sheared
from lammps_session import BAR_PER_EV_A3, LammpsError, Session, column

from pybop.model import find_potential

pytestmark = pytest.mark.filterwarnings("ignore::pybop.ExtrapolationWarning")
BOTH_KINDS = pytest.mark.parametrize("potential", ["W_v1", "W_v2"])
MAP = "atom_modify map yes"


def rattled():
    return crystal("W", (2, 2, 2), rattle=0.05)


@BOTH_KINDS
def test_born_matrix_is_the_slope_of_the_stress(lmp, potential):
    atoms = rattled()
    lmp.load(atoms, before=MAP).use(potential, "scftol 1e-10")("""
        compute virial all pressure NULL virial
        compute born all born/matrix numdiff 1e-6 virial
        thermo_style custom c_born[1]
        run 0
    """)

    def stress(strain):
        strained = atoms.copy()
        strained.set_cell(atoms.cell * [1 + strain, 1, 1], scale_atoms=True)
        return attach(strained, potential, scftol=1e-10).get_stress()[0]

    expected = (stress(1e-5) - stress(-1e-5)) / 2e-5 - stress(0)
    assert lmp.value("c_born[1]/vol") == pytest.approx(expected, rel=1e-3)


@BOTH_KINDS
def test_numerical_forces_and_virial_during_a_run(lmp, potential):
    atoms = heat(sheared(crystal("W", (2, 1, 1), rattle=0.05)), 300)
    lmp.load(atoms, before=MAP).use(potential, "scftol 1e-10")("""
        fix integrate all nve
        fix slope all numdiff/virial 2 1e-6
        fix pull all numdiff 2 1e-6
        variable miss atom abs(f_pull[1]-fx)+abs(f_pull[2]-fy)+abs(f_pull[3]-fz)
        compute miss all reduce max v_miss
        compute virial all pressure NULL virial
        thermo_style custom pe c_miss c_virial[*] f_slope[*]
        thermo 2
        run 2
    """)
    # Those of the time step are only as exact as its mode. Differences in single precision would be
    # off by whole eV/A.
    assert lmp.value("c_miss") < (1e-5 if lmp.mode == "exact" else 2e-3)
    numerical = [lmp.value(f"f_slope[{k}]") for k in (1, 2, 3, 6, 5, 4)]
    analytic = [lmp.value(f"c_virial[{k}]") for k in range(1, 7)]
    assert numerical == pytest.approx(analytic, abs=2 if lmp.mode == "exact" else 50)  # bar


@BOTH_KINDS
def test_dynamical_matrix(lmp, potential):
    atoms = crystal("W", (2, 1, 1), rattle=0.05)
    lmp.load(atoms, before=MAP).use(potential, "scftol 1e-11")
    lmp("dynamical_matrix all regular 1e-6 file matrix")
    row = np.loadtxt(lmp.folder / "matrix").ravel()[: 3 * len(atoms)]

    def forces(move):
        moved = atoms.copy()
        moved.positions[0, 0] += move
        return attach(moved, potential, scftol=1e-11).get_forces().ravel()

    assert 183.84 * row == pytest.approx((forces(-1e-4) - forces(1e-4)) / 2e-4, abs=1e-3)


@pytest.mark.parametrize("velocities", [0, 600])
def test_atoms_moved_before_a_run_without_setup_are_converged(open_lammps, velocities):
    lmp = open_lammps("fast").load(heat(rattled(), velocities), before=MAP).use().record()
    lmp(("fix 1 all nve\n" if velocities else "") + "run 8\nrun 1 pre no post no")
    assert lmp.value("c_bop[3]") == 1
    lmp.call("shift_one_atom", 1e-3)
    lmp("run 1 pre no post no").check()


def test_varying_time_step_takes_one_sweep(open_lammps):
    lmp = (
        open_lammps("fast")
        .load(heat(rattled(), 600))
        .use()
        .record(30)("""
        fix 1 all nve
        fix 2 all dt/reset 1 1e-5 0.005 0.006 units box
        variable sweeps equal c_bop[3]
        variable length equal dt
        fix mean all ave/time 1 20 30 v_sweeps
        fix lengths all vector 1 v_length
        run 30
    """)
    )
    assert lmp.value("max(f_lengths)/min(f_lengths)") > 1.2
    assert lmp.value("f_mean") == 1
    lmp.check(dynamics=True)


@pytest.mark.slow
def test_cascade_is_corrected_locally(open_lammps):
    """In a smaller cell, the collision's neighbourhood is so near the share at which all atoms are
    swept again that round-off decides. The cost of a local correction is a number of atoms."""
    lmp = open_lammps("fast").load(heat(crystal("W", (8, 8, 8), rattle=0.02), 300))
    lmp.use("W_v1", "scftol 1e-3").record(80)("""
        group recoil id 1
        velocity recoil set 35 105 175 units box
        fix 1 all nve
        fix 2 all dt/reset 1 1e-5 0.002 0.03 units box
        variable sweeps equal c_bop[3]
        fix mean all ave/time 1 70 80 v_sweeps
        run 80
    """)
    frame = lmp.frames()[-1]
    assert 0 < (lmp.value("f_mean") - 1) * len(frame) < 288
    exact = lmp.fresh(frame, scftol=1e-4).get_forces()
    assert abs(frame.get_forces() - exact).max() < 0.005 * abs(exact).max()


@BOTH_KINDS
@pytest.mark.parametrize("hybrid", [False, True], ids=["alone", "hybrid"])
def test_fix_adapt_scales_everything(open_lammps, potential, hybrid):
    lmp = open_lammps().load(sheared(rattled())).use(potential)
    if hybrid:
        lmp("pair_style hybrid/overlay bop/analytic mode exact zero 3\npair_coeff * * zero")
        lmp(f"pair_coeff * * bop/analytic {potential} W")
    lmp.record()("""
        variable factor equal 0.25
        fix scale all adapt 1 pair bop/analytic scale * * v_factor reset yes
        run 0
    """)
    frame = lmp.frames()[-1]
    fresh = lmp.fresh(frame)
    stresses = fresh.get_stresses()[:, 0] * BAR_PER_EV_A3
    assert lmp.value("pe") == pytest.approx(fresh.get_potential_energy() / 4, abs=1e-8)
    assert lmp.value("c_pressure[1]") == pytest.approx(-stresses.sum() / 4, abs=0.1)
    assert frame.get_forces() == pytest.approx(fresh.get_forces() / 4, abs=1e-5)
    assert column(frame, "c_energy") == pytest.approx(fresh.get_potential_energies() / 4, abs=1e-5)
    assert column(frame, "c_stress[1]") == pytest.approx(stresses * fresh.get_volume() / 4, abs=20)
    lmp("unfix scale\nrun 1").check()


def test_fix_adapt_cannot_scale_one_pair_of_types(open_lammps, alloy_file):
    lmp = open_lammps().load(alloy()).use(alloy_file)
    with pytest.raises(LammpsError, match="'scale' must be the same for all its types"):
        lmp("variable half equal 0.5\nfix 1 all adapt 1 pair bop/analytic scale 1 2 v_half\nrun 0")


def test_values_follow_their_atoms_after_write_data(lmp):
    lmp.load(heat(crystal("W", (3, 2, 2), rattle=0.04), 900)).use().record(5)("""
        velocity all set 60 0 0 sum yes units box
        fix 1 all nve
        run 5
        write_data final.data
        write_dump all custom final.dump id c_electrons[1] modify sort id format float %.17g
    """)
    charges = np.loadtxt(lmp.folder / "final.dump", skiprows=9)[:, 1]
    assert np.array_equal(charges, column(lmp.frames()[-1], "c_electrons[1]"))


@pytest.mark.parametrize(
    "change",
    ["displace_atoms all move -0.9 0 0 units box", "balance 0.5 x 0.85"],
    ids=["among the ghosts", "beyond them"],
)
def test_spins_follow_their_atoms_to_another_rank(ranks_of, tmp_path, change):
    """Started as a ferromagnet, the moments would take many sweeps to settle again."""
    atoms = iron((24, 1, 1))
    lmp = Session(ranks_of(2), tmp_path).load(atoms, before="processors 2 1 1")
    lmp.use("Fe_Madsen2011", "magmom 2.5 moments 5 nexpmoments 40 scftol 1e-5").record()("run 0")
    first = lmp.value("c_bop[3]")
    lmp(f"{change}\nrun 0")
    assert lmp.value("c_bop[3]") <= 4 < first
    lmp.call("close")


def test_second_pair_style_is_for_the_second_potential(open_lammps):
    lmp = open_lammps().load(rattled()).use("W_v1").record()("run 0")
    lmp.use("W_Cak2014", "model W_Cak2014")("run 1").check()


def test_putenv_reaches_the_search_for_potentials(open_lammps, tmp_path):
    (tmp_path / "mine").mkdir()
    shutil.copy(find_potential("W_v1"), tmp_path / "mine" / "own.bx")
    lmp = open_lammps().load(rattled()).use()
    lmp(f"shell putenv LAMMPS_POTENTIALS={tmp_path / 'mine'}").use("own.bx").record()("run 0")
    lmp("shell putenv LAMMPS_POTENTIALS=").potential = "W_v1"
    lmp.check()


@pytest.mark.parametrize("potential", ["W_v1", "W_Cak2014", "W_v2"])
@pytest.mark.parametrize(
    "fix", ["widom 1 3 1 7 2000 region site", "gcmc 1 6 0 1 7 2000 -5 0 region site"]
)
def test_insertion_on_top_of_an_atom_is_only_refused(lmp, potential, fix):
    atoms = rattled()
    x, y, z = atoms.positions[1]
    lmp.load(atoms, before=MAP).use(potential).record(2)(f"""
        region site sphere {x} {y} {z} 0.002 units box
        group site empty
        fix trial {"site" if "gcmc" in fix else "all"} {fix}
        run 2
    """)
    assert re.search(r"[1-9] trial moves refused as overlaps", lmp.log)
    assert len(lmp.check(dynamics=True)[0]) == len(atoms)
    if "widom" in fix:
        assert lmp.value("f_trial[2]") == 0  # the mean Boltzmann factor


@pytest.mark.parametrize(
    ("potential", "advice"),
    [("W_v1", "instead, and use a local potential"), ("W_v2", "instead \\(")],
)
def test_heat_flux_from_the_plain_stress_is_refused(open_lammps, potential, advice):
    lmp = open_lammps().load(rattled()).use(potential).record()("compute ke all ke/atom\nrun 0")
    with pytest.raises(LammpsError, match=f"'flux' takes its .*centroid/stress/atom.*{advice}"):
        lmp("compute flux all heat/flux ke energy stress\nrun 0")


def test_heat_flux_is_judged_by_the_stress_that_it_takes(open_lammps):
    lmp = open_lammps().load(heat(rattled(), 600)).use("W_v2").record()
    lmp("""
        compute ke all ke/atom
        compute centroid all centroid/stress/atom NULL virial
        compute right all heat/flux ke energy centroid
        thermo_style custom c_right[1]
        run 0
    """)
    assert lmp.value("c_right[1]") != 0
    with pytest.raises(LammpsError, match="heat/flux 'wrong' takes its stress from stress/atom"):
        lmp("compute wrong all heat/flux ke energy stress\nrun 0")


HYBRID = """
    pair_style hybrid/overlay bop/analytic bop/analytic
    pair_coeff * * bop/analytic 1 W_v1 W
    pair_coeff * * bop/analytic 2 W_v2_light W
"""


def ghost_cutoff(lmp):
    return float(
        re.findall(r"Communication cutoff = (\S+)", lmp("run 0\ninfo comm out log").log)[-1]
    )


@pytest.mark.parametrize("users", [0, 7])
@pytest.mark.parametrize("hybrid", [False, True], ids=["alone", "twice in a hybrid"])
def test_ghost_cutoff_ends_with_the_style(ranks_of, tmp_path, users, hybrid):
    lmp = Session(ranks_of(2), tmp_path).load(rattled())(f"comm_modify cutoff {users}")
    narrow = ghost_cutoff(lmp.use("W_v2_light"))
    wide = ghost_cutoff(lmp(HYBRID) if hybrid else lmp.use("W_v1"))
    assert 7 < narrow < wide - 5
    assert ghost_cutoff(lmp) == wide
    assert ghost_cutoff(lmp.use("W_v2_light")) == narrow
    assert ghost_cutoff(lmp("pair_style zero 3\npair_coeff * *")) == max(users, 5)
    ghost_cutoff(lmp.use("W_v2_light"))
    assert ghost_cutoff(lmp("comm_modify cutoff 9\npair_style zero 3\npair_coeff * *")) == 9
    lmp.call("close")


def test_potential_with_a_known_fault_warns(open_lammps):
    lmp = open_lammps().load(crystal("Nb")).use("Nb_v1")("run 0")
    assert re.search("WARNING.*potential 'Nb_v1': it has a false crystal.*Use Nb", lmp.log)


@pytest.mark.parametrize(
    ("potential", "types", "warns"),
    [
        ("W_v1", "* *", True),
        ("W_v2", "1 1", True),
        ("W_v1", "2 2", False),
        ("W_Cak2014", "* *", False),
    ],
)
def test_zbl_on_top_of_zbl_warns(open_lammps, potential, types, warns):
    lmp = open_lammps().load(rattled(), ["W", "He"])(f"""
        pair_style hybrid/overlay bop/analytic zbl 1 2
        pair_coeff * * bop/analytic {potential} W NULL
        pair_coeff {types} zbl 74 74
        pair_coeff 1 2 zbl 74 2
        pair_coeff 2 2 zbl 2 2
        run 0
    """)
    assert ("counts that repulsion twice" in lmp.log) == warns
