"""Local and learned models in LAMMPS: their ghosts, grades and heat flux."""

import re

import numpy as np
import pytest
from helpers import alloy, alloy_model, crystal, heat, local, sheared, with_bond
from lammps_session import BAR_PER_EV_A3, LammpsError, Session, assert_equal, column
from learned_models import random_network, scaled, with_random_terms

from pybop.model import load_model, write_models

pytestmark = pytest.mark.filterwarnings("ignore::pybop.ExtrapolationWarning")


def learned_alloy(moments=7):
    """With tungsten's pair and embedded repulsions, which reach no further than a neighbour."""
    if moments == "network":
        return random_network("Mo", "H", "W")
    tungsten = load_model("W_v1").bonds[0]
    changes = {key: getattr(tungsten, key) for key in ("repulsions", "r2cut", "d2cut")}
    return with_random_terms(with_bond(local(alloy_model(), moments), **changes), fade=(0.05, 3))


def use(lmp, model):
    write_models(lmp.folder / "local.bx", model)
    return lmp.use(lmp.folder / "local.bx")


def check(lmp):
    frame = lmp.frames()[-1]
    fresh = lmp.fresh(frame)
    assert_equal(frame, fresh, approximate=lmp.mode == "fast")
    return frame, fresh


@pytest.mark.parametrize("moments", [2, 4, 5, 6, 7, "network"])
@pytest.mark.parametrize("cells", [(12, 2, 2), (2, 1, 1)], ids=["long", "thin"])
def test_run_agrees_with_ase(lmp, moments, cells):
    atoms = heat(sheared(alloy(cells, vacancy=True)), 2000)
    use(lmp.load(atoms), learned_alloy(moments)).record(12)
    check(lmp("neighbor 0.05 bin\nfix 1 all nve\ntimestep 0.001\nrun 12"))
    assert re.search(r"Neighbor list builds = [1-9]", lmp.log)
    assert "1.00 sweeps per step" in lmp.log


@pytest.mark.parametrize("moments", [5, 7, "network"])
def test_eight_ranks(ranks_of, tmp_path, moments):
    lmp = Session(ranks_of(8), tmp_path)
    use(lmp.load(sheared(alloy(6, vacancy=True))), learned_alloy(moments)).record()("run 0")
    check(lmp)
    lmp.call("close")
    ranks_of(8).close()


def test_without_a_mode_only_time_steps_are_in_mixed_precision(open_lammps):
    lmp = use(open_lammps().load(heat(alloy((3, 2, 2)), 1000)), learned_alloy("network"))
    lmp("pair_style bop/analytic").record()

    def error_after(commands):
        frame = lmp(commands).frames()[-1]
        return abs(frame.get_forces() - lmp.fresh(frame).get_forces()).max()

    assert error_after("fix 1 all nve\nrun 0") < 1e-11
    assert 1e-8 < error_after("run 2") < 1e-4
    assert error_after("minimize 0 0 3 30") < 1e-11


def test_without_a_mode_monte_carlo_is_in_double_precision(open_lammps):
    def insertion_energy(keywords):
        lmp = use(open_lammps().load(crystal("W", 3)), learned_alloy("network"))
        lmp(f"pair_style bop/analytic {keywords}\nfix widom all widom 1 5 1 1 1e7 full_energy")
        return lmp("thermo_style custom step f_widom[2]\nrun 1").value("f_widom[2]")

    exact = insertion_energy("mode exact")
    assert insertion_energy("") == exact != insertion_energy("mode fast")


def test_environment_terms_in_a_local_model(lmp):
    use(lmp.load(alloy((9, 2, 2))), local(alloy_model(), 5)).record()("run 1")
    check(lmp)


def test_learned_terms_on_top_of_self_consistency(lmp):
    model = with_random_terms(load_model("W_v1", moments=5), seed=3)
    use(lmp.load(crystal("W", (6, 2, 2))), model).record()("run 0").check()


def test_rank_without_atoms(lmp):
    atoms = alloy()
    atoms.positions += 0.7
    atoms.cell[0, 0] = 60
    check(use(lmp.load(atoms, before="processors * 1 1"), learned_alloy()).record()("run 1"))


def test_ghosts_reach_no_further_than_the_paths(ranks_of, tmp_path):
    lmp = Session(ranks_of(2), tmp_path)
    use(lmp.load(crystal("W", 3)), local("W_v1", 7))("neighbor 1 bin\nrun 0")
    assert f"ghost atom cutoff = {3 * 4.14 + 1:g}" in lmp.log
    lmp.call("close")


def test_grades_and_one_warning_in_each_run(lmp):
    use(lmp.load(alloy((4, 2, 2))), scaled(learned_alloy(), grade_matrix=10)).record()
    lmp("compute grade all bop/atom grade\ncompute most all reduce max c_grade")
    lmp("thermo_style custom step c_most\nfix 1 all nve\ntimestep 1e-9\nrun 3")
    fresh = check(lmp)[1]
    grades = fresh.calc.get_extrapolation_grades(fresh)
    assert grades.max() > 1
    assert lmp.value("c_most") == pytest.approx(grades.max(), rel=1e-4)
    assert lmp.log.count(f"at step 0, atom {grades.argmax() + 1} is outside the data") == 1
    assert f"largest extrapolation grade {grades.max():.3g}" in lmp.log
    assert lmp("run 2").log.count("is outside the data") == 2


def test_no_grade_without_learned_terms(open_lammps):
    lmp = open_lammps().load(crystal()).use()("compute grade all bop/atom grade")
    with pytest.raises(LammpsError, match="only a potential with learned terms"):
        lmp("run 0")


def cluster_of(atoms):
    atoms.center(vacuum=6)
    atoms.pbc = False
    return heat(atoms, 1000)


FLUX = """
    compute ke all ke/atom
    compute pe all pe/atom
    compute centroid all centroid/stress/atom NULL virial
    compute flux all heat/flux ke pe centroid
    variable x atom x*(c_ke+c_pe)
    variable y atom y*(c_ke+c_pe)
    variable z atom z*(c_ke+c_pe)
    compute moment all reduce sum v_x v_y v_z
    thermo_style custom c_flux[*] c_moment[*]
    timestep 1e-5
    fix nve all nve
"""


def flux_of(lmp):
    """After one more step: the flux, and the first moment of the energy."""
    lmp("run 1")
    return [[lmp.value(f"c_{name}[{k}]") for k in (1, 2, 3)] for name in ("flux", "moment")]


@pytest.mark.parametrize("hybrid", [False, True], ids=["alone", "hybrid"])
@pytest.mark.parametrize("moments", [4, 5, 7, "network"])
def test_heat_flux_is_the_motion_of_the_energy(open_lammps, moments, hybrid):
    lmp = use(open_lammps().load(cluster_of(alloy((3, 2, 2)))), learned_alloy(moments))
    if hybrid:
        lmp("pair_style hybrid/overlay bop/analytic mode exact morse 5")
        lmp("pair_coeff * * morse 0.3 1.4 3")
        lmp("pair_coeff * * bop/analytic local.bx Mo W")
    lmp(FLUX)
    fluxes, moments = np.transpose([flux_of(lmp) for _ in range(3)], (1, 0, 2))
    assert abs(fluxes[1]).max() > 1
    assert fluxes[1] == pytest.approx((moments[2] - moments[0]) / 2e-5, abs=2e-3)


@pytest.mark.parametrize("moments", [5, 7])
def test_heat_flux_of_a_cell_thinner_than_the_paths(lmp, open_lammps, moments):
    atoms = heat(sheared(alloy((2, 1, 1))), 1000)
    fluxes = [
        flux_of(use(session.load(cell), learned_alloy(moments))(FLUX))[0]
        for session, cell in ((lmp, atoms), (open_lammps(), atoms.repeat((2, 3, 3))))
    ]
    assert 18 * np.array(fluxes[0]) == pytest.approx(fluxes[1], rel=1e-3)


@pytest.mark.parametrize("moments", [7, "network"])
def test_centroid_stresses_sum_to_the_stress(lmp, moments):
    use(lmp.load(sheared(alloy((3, 2, 2)))), learned_alloy(moments))
    lmp("compute centroid all centroid/stress/atom NULL pair")
    lmp("dump c all custom 1 centroid id type x y z c_centroid[*]")
    lmp("dump_modify c format float %.17g flush yes").record()("run 0")
    fresh = check(lmp)[1]
    lmp.dump = lmp.folder / "centroid"
    sums = [column(lmp.frames()[0], f"c_centroid[{k}]").sum() for k in range(1, 10)]
    virial = fresh.get_stress()[[0, 1, 2, 5, 4, 3, 5, 4, 3]] * fresh.get_volume()
    assert np.divide(sums, BAR_PER_EV_A3) == pytest.approx(virial, abs=2e-3)


@pytest.mark.parametrize("hybrid", [False, True], ids=["alone", "hybrid"])
@pytest.mark.parametrize("filling", ["local", "global"])
def test_centroid_stress_is_refused_where_it_is_not_defined(open_lammps, filling, hybrid):
    lmp = open_lammps().load(crystal())
    style = "bop/analytic" if hybrid else ""
    lmp(f"pair_style {'hybrid' if hybrid else ''} bop/analytic filling {filling}")
    lmp(f"pair_coeff * * {style} W_Cak2014 W\ncompute c all centroid/stress/atom NULL")
    with pytest.raises(LammpsError, match="does not support compute centroid/stress/atom"):
        lmp("run 0")
