"""The pair style's numbers against ASE's, for the boxes, element lists and outputs in use."""

import os
import re

import numpy as np
import pytest
from ase import Atoms
from helpers import alloy, crystal, heat, sheared
from lammps_session import BAR_PER_EV_A3, LammpsError, column

from pybop import BOP

TERMS = ["bond", "promotion", "ionic", "magnetic", "pair", "embedding", "environment", "learned"]


def test_totals_and_per_atom_values(lmp, alloy_file):
    lmp.load(sheared(alloy((3, 2, 2), vacancy=True))).use(alloy_file).record()("run 0")
    (frame,) = lmp.check()
    fresh = lmp.fresh(frame)
    assert lmp.value("pe") == pytest.approx(fresh.get_potential_energy(), abs=1e-8)
    pressure = np.array([lmp.value(f"c_pressure[{k}]") for k in (1, 2, 3, 6, 5, 4)])
    assert -pressure / BAR_PER_EV_A3 == pytest.approx(fresh.get_stress(), abs=1e-7)
    assert column(frame, "c_electrons[2]") == pytest.approx(fresh.calc.get_levels(), abs=1e-5)
    fermi, residual, sweeps, *terms = (lmp.value(f"c_bop[{k}]") for k in range(1, 12))
    assert fermi == pytest.approx(fresh.calc.get_fermi_level(), abs=1e-5)
    assert 0 < residual < 1e-6
    assert 2 < sweeps < 40
    assert dict(zip(TERMS, terms, strict=True)) == pytest.approx(
        fresh.calc.get_energy_terms(), abs=1e-4
    )


def test_box_wider_than_the_reach_of_a_sweep(lmp):
    lmp.load(crystal("W", (18, 1, 2), vacancy=True)).use().record()("run 0").check()


def test_box_thinner_than_the_cut_off(lmp):
    lmp.load(sheared(crystal("W", 1))).use().record()("run 0").check()


@pytest.mark.parametrize("pbc", [(0, 0, 0), (0, 1, 1), (1, 0, 1)], ids=str)
def test_shrink_wrapped_box(lmp, pbc):
    atoms = heat(crystal("W", (3, 2, 2), rattle=0.04), 300)
    atoms.positions += 0.7
    atoms.pbc = pbc
    # In a cluster many atoms sit on kinks of the default band estimate, which `mode fast` rounds.
    lmp.load(atoms).use(keywords="bandwidth smooth").record(8)("fix 1 all nve\nrun 8")
    lmp.check(dynamics=True, bandwidth="smooth")


def test_rank_without_atoms(lmp):
    atoms = heat(crystal("W", (2, 2, 2), rattle=0.04), 300)
    atoms.positions += 0.7
    atoms.cell[0, 0] = 60
    lmp.load(atoms, before="processors * 1 1").use().record(8)
    lmp("fix 1 all nve\nrun 8").check(dynamics=True)


def test_box_without_atoms(lmp):
    lmp.load(crystal()).use()("delete_atoms group all\nfix 1 all nve\nrun 8")
    assert lmp.value("pe") == 0


def test_lone_atoms(lmp):
    atoms = Atoms("W2", [(1, 1, 1), (12, 1, 1)], cell=[20, 9, 9], pbc=True)
    lmp.load(atoms).use()("fix 1 all nve\nrun 8")
    assert lmp.value("pe") == 0


@pytest.mark.parametrize("symbols", [["W"], ["W", "Mo"], ["Mo", "W"], ["W", "Mo", "W"]], ids=str)
def test_element_list(lmp, alloy_file, symbols):
    lmp.load(alloy((3, 1, 1)) if "Mo" in symbols else crystal("W", (3, 1, 1)), symbols)
    if len(symbols) == 3:
        lmp("group one type 1\nset group one type/ratio 3 0.5 1")
        assert lmp("group three type 3").value("count(three)") > 0
    lmp.use(alloy_file).record()("run 0").check()


def pair_energy_and_forces(lmp, commands):
    lmp(commands)("run 0")
    return lmp.value("pe"), np.array(lmp.call("gather_list", "f")).reshape(-1, 3)


@pytest.mark.parametrize(
    "order", ["bop/analytic mode {} zbl 2 3.2", "zbl 2 3.2 bop/analytic mode {}"]
)
@pytest.mark.parametrize("scales", [None, (0.7, 0.4)], ids=["overlay", "scaled"])
def test_overlay_with_zbl(lmp, order, scales):
    atoms = crystal("W", (3, 2, 2))
    lmp.load(atoms)
    zbl = pair_energy_and_forces(lmp, "pair_style zbl 2 3.2\npair_coeff * * 74 74")
    styles = order.format(lmp.mode)
    if scales:
        styles = styles.replace("bop/", f"{scales[0]} bop/").replace("zbl", f"{scales[1]} zbl")
    energy, forces = pair_energy_and_forces(
        lmp,
        f"""pair_style hybrid/{"scaled" if scales else "overlay"} {styles}
        pair_coeff * * zbl 74 74
        pair_coeff * * bop/analytic W_Cak2014 W""",
    )
    atoms.calc, (own, other) = BOP("W_Cak2014"), scales or (1, 1)
    assert zbl[0] > 1
    assert energy == pytest.approx(own * atoms.get_potential_energy() + other * zbl[0], abs=1e-7)
    assert forces == pytest.approx(own * atoms.get_forces() + other * zbl[1], abs=1e-5)


@pytest.mark.parametrize("other_cutoff", [3.0, 9.0])
def test_hybrid_with_null(lmp, other_cutoff):
    atoms = alloy((3, 2, 2))
    lmp.load(atoms, ["Mo", "W"])
    energy, forces = pair_energy_and_forces(
        lmp,
        f"""pair_style hybrid zero {other_cutoff} bop/analytic mode {lmp.mode}
        pair_coeff * * bop/analytic W_Cak2014 NULL W
        pair_coeff 1 * zero""",
    )
    is_tungsten = atoms.symbols == "W"
    tungsten = atoms[is_tungsten]
    tungsten.calc = BOP("W_Cak2014", scftol=1e-8)
    assert energy == pytest.approx(tungsten.get_potential_energy(), abs=1e-7)
    assert forces[is_tungsten] == pytest.approx(tungsten.get_forces(), abs=1e-5)
    assert not forces[~is_tungsten].any()


def test_excluded_pairs(lmp):
    atoms = alloy((3, 2, 2))
    lmp.load(atoms, ["Mo", "W"])
    energy, forces = pair_energy_and_forces(
        lmp,
        f"""pair_style bop/analytic mode {lmp.mode}
        pair_coeff * * W_Cak2014 W W
        neigh_modify exclude type 1 2""",
    )
    # The two parts do not touch, but they share one Fermi level.
    apart = Atoms(["W"] * len(atoms), atoms.positions, cell=atoms.cell, pbc=True)
    apart.calc = BOP("W_Cak2014", scftol=1e-8)
    apart.get_potential_energy()
    pairs, kinds = apart.calc._pair_list.pairs, atoms.numbers
    apart.calc._pair_list.pairs = pairs[kinds[pairs[:, 0]] == kinds[pairs[:, 1]]]
    apart.calc._memory[:] = 0
    apart.calc.calculate(apart)
    assert energy == pytest.approx(apart.get_potential_energy(), abs=1e-7)
    assert forces == pytest.approx(apart.get_forces(), abs=1e-5)


def test_keywords_override_the_file(lmp):
    lmp.load(crystal("W", (3, 1, 1))).use(keywords="moments 6 bandwidth gershgorin").record()
    lmp("run 0").check(moments=6, bandwidth="gershgorin")


def test_threads(open_lammps):
    lmp = open_lammps()
    lmp.call("setenv", "OMP_NUM_THREADS", "2")
    # Ranks share the machine's cores. Process 1 sees all of those, however a rank is bound.
    has_room = lmp.ranks.size == 1 or len(os.sched_getaffinity(1)) >= 2 * lmp.ranks.size
    try:
        lmp.load(crystal("W", 3)).use().record()("run 0").check()
    finally:
        lmp.call("setenv", "OMP_NUM_THREADS", "1")
    assert f"{2 if has_room else 1} thread(s) per rank" in lmp.log


def test_centroid_stress_is_refused(lmp):
    lmp.load(crystal()).use()("compute c all centroid/stress/atom NULL")
    with pytest.raises(LammpsError, match="does not support compute centroid/stress/atom"):
        lmp("run 0")


def test_log_reports_instruction_set_citation_and_sweeps(lmp):
    log = lmp.load(heat(crystal(), 500)).use()("fix 1 all nve\nrun 3").log
    assert re.search(r"instruction set (avx512|avx2|portable)", log)
    assert re.search(r"CITE-CITE.*pair bop/analytic command: doi", log, re.S)
    assert re.search(r"[\d.]+ sweeps per step over 4 evaluations, largest residual \d", log)
