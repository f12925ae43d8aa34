"""Bad labels are found before the fit, and good ones never are."""

import pickle
import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from ase import Atoms, units
from ase.build import bulk, fcc111
from ase.io import write
from ase.neighborlist import neighbor_list
from training_cells import LATTICES, labelled, rattled, source

from pybop.fit import RecipeError
from pybop.fit._data.labels import Sample
from pybop.fit._data.survey import survey

pytestmark = pytest.mark.usefixtures("pybop")


def scan(lattices):
    return [labelled(bulk("Cu", a=a)) for a in lattices]


def changed(cells, key, change, which=slice(None)):
    for atoms in cells[which]:
        holder = atoms.arrays if key == "forces" else atoms.info
        holder[f"dft_{key}"] = change(holder[f"dft_{key}"])
    return cells


def used(found):
    return {s.index: s for group in found.groups for s in group.train + group.test}


def test_terms_of_the_rough_potential_have_their_derivatives():
    atoms, rng = rattled(1, ["Cu", "Au"])[0], np.random.default_rng(0)
    move, strain, step = rng.normal(size=(len(atoms), 3)), rng.normal(size=6), 1e-6

    def energies(shift, stretch):
        moved = atoms.copy()
        moved.positions += shift * move
        matrix = (strain * [1, 1, 1, 0.5, 0.5, 0.5])[[[0, 5, 4], [5, 1, 3], [4, 3, 2]]]
        moved.set_cell(moved.cell @ (np.eye(3) + stretch * matrix), scale_atoms=True)
        return survey(Sample(moved, "", None, None, None)).energy * len(atoms)

    found = survey(Sample(atoms, "", None, move.ravel(), None))
    work = found.force_products[:-1, -1] * move.size
    assert (energies(-step, 0) - energies(step, 0)) / (2 * step) == pytest.approx(work, abs=1e-5)
    by_strain = (energies(0, step) - energies(0, -step)) / (2 * step)
    assert by_strain == pytest.approx(strain @ found.stress * atoms.get_volume(), abs=1e-5)


def test_wide_data_is_kept_whole():
    slab, close = fcc111("Cu", (2, 2, 3), vacuum=6, periodic=True), rattled(1)[0]
    slab.info.clear()
    close.positions[0] = close.positions[1] + [1.0, 0, 0]
    dimers = [Atoms("Cu2", [[0, 0, 0], [r, 0, 0]]) for r in np.linspace(1.2, 5, 12)]
    others = [labelled(atoms) for atoms in (slab, close, Atoms("Cu"), *dimers)]
    cells = rattled(20) + scan(np.linspace(2.6, 6, 20)) + others
    found = source(cells, "test = 0")
    assert len(used(found)) == len(cells) and not found.notes


def test_forces_alone_do_not_fault_the_pressure():
    cells = rattled(6, amplitude=0.02) + scan(np.linspace(3.3, 3.9, 6))
    assert len(used(source(cells, "energy = 0\ntest = 0"))) == 12


def test_cells_that_are_all_stretched_past_their_strength_are_good():
    assert len(used(source(scan(np.linspace(4.3, 5.2, 8)), "test = 0"))) == 8


@pytest.mark.parametrize("symbols", [["Cu"], ["Al"], ["Cu", "Au"]])
@pytest.mark.parametrize(
    ("key", "change", "fault"),
    [
        ("energy", lambda e: e + 8 * 0.5, "an energy 0.[45].* eV/atom above similar cells"),
        ("energy", lambda e: e - 1e6, "an impossible energy"),
        ("energy", lambda e: np.nan, "'dft_energy' is not 1 finite"),
        ("forces", lambda f: f * 1e6, "an impossible force"),
        ("forces", lambda f: f * 14, "forces of .* where the other cells imply"),
        ("forces", lambda f: -f, "forces that oppose"),
        ("stress", lambda s: s / units.bar, "an impossible stress"),
        ("stress", lambda s: s + 1, "a stress of .* GPa, where"),
    ],
)
def test_one_bad_cell_costs_only_itself(symbols, key, change, fault):
    sound = used(source(rattled(30, symbols)))
    found = source(changed(rattled(30, symbols), key, change, slice(29, 30)))
    assert used(found).keys() == sound.keys() - {29} and found.left_out.total() == 1
    assert re.search(f"structure 29 of a.xyz(:| has) {fault}", found.notes[0])


def test_bad_cell_does_not_set_the_lowest_energy():
    cells = changed(rattled(30), "energy", lambda e: e - 40, slice(1))
    assert len(used(source(cells, "within = 2"))) == 29


def test_bad_cells_beyond_the_window_do_not_stop_the_fit():
    cells = changed(rattled(30), "energy", lambda e: e + 40, slice(8))
    assert source(cells, "within = 2").left_out == {"beyond 'within'": 8}


def test_energy_that_belies_the_rest_without_a_similar_cell():
    cells = rattled(20)
    cells[0].positions[0] = cells[0].positions[1] + [1.55, 0, 0]
    cells[0] = labelled(cells[0])
    found = source(changed(cells, "energy", lambda e: e + 8 * 6, slice(1)))
    assert "above what the other cells imply" in found.notes[0] and 0 not in used(found)


def test_stress_of_one_cell_with_the_other_sign():
    cells = rattled(20) + scan(np.linspace(3.0, 3.4, 12))
    found = source(changed(cells, "stress", np.negative, slice(25, 26)))
    assert "structure 25 of a.xyz has a stress whose sign opposes" in found.notes[0]


@pytest.mark.parametrize("key", ["energy", "forces"])
def test_placeholder_is_no_label(key):
    found = source(changed(rattled(30), key, np.zeros_like, slice(29, 30)))
    sample = used(found)[29]
    assert getattr(sample, key) is None and sample.stress is not None
    assert len(found.notes) == 1
    assert ("placeholder: structure 29 of a.xyz" in found.notes[0]) == (key == "energy")


@pytest.mark.parametrize(
    ("key", "change", "which", "message"),
    [
        (
            "energy",
            lambda e: e + 8 * 0.1,
            slice(8),
            r"two zeros, 0.1 eV/atom apart.* structure [0-7] of a.xyz lies above",
        ),
        ("energy", lambda e: e - 8 * 0.1, slice(0, 30, 2), "two zeros"),
        ("energy", lambda e: e + 8 * 900, slice(20, 30), "two zeros, 9e"),
        ("energy", lambda e: e / units.Ry, slice(None), "energies vary .* less than the forces"),
        ("energy", lambda e: e / 8, slice(None), "energies vary .* less than the forces"),
        ("energy", lambda e: e * 23.06, slice(None), "energies vary .* more than the forces"),
        ("forces", lambda f: f / 51.42, slice(None), "energies vary .* more than the forces"),
        ("forces", np.negative, slice(None), "may be gradients.* structure"),
        ("forces", np.negative, slice(0, 30, 3), "bad labels.* are they gradients"),
        ("stress", np.negative, slice(None), "stresses .* sign looks wrong"),
        ("stress", lambda s: s / units.GPa, slice(None), "stresses .* unit looks wrong"),
        ("stress", lambda s: s / 184, slice(None), "stresses .* unit looks wrong"),
    ],
)
def test_fault_of_many_cells_stops_the_fit(key, change, which, message):
    cells = changed(rattled(30), key, change, which)
    with pytest.raises(RecipeError, match=f"line 3: .*{message}"):
        source(cells)
    assert len(used(source(cells, "check = false"))) == 30


def test_wide_scan_does_not_hide_stresses_in_bar():
    cells = changed(scan(np.linspace(2.4, 6, 25)) + rattled(20), "stress", lambda s: -s / units.bar)
    with pytest.raises(RecipeError, match="sign looks wrong, and their unit looks wrong"):
        source(cells)


def test_small_gradients_are_found_by_the_energies():
    cells = changed(rattled(30, amplitude=0.04), "forces", np.negative)
    with pytest.raises(RecipeError, match="gradients: the energy rises along them"):
        source(cells, "stress = 0")


def test_gradients_are_found_without_energies():
    with pytest.raises(RecipeError, match="gradients: they pull close atoms together"):
        source(changed(rattled(12), "forces", np.negative), "energy = 0")


@pytest.mark.parametrize(("factor", "message"), [(-1, "sign"), (1e-3, "unit")])
def test_stresses_alone_are_judged_by_the_volume(factor, message):
    cells = changed(scan(np.linspace(3.3, 3.7, 8)), "stress", lambda s: factor * s)
    with pytest.raises(RecipeError, match=f"their {message} looks wrong"):
        source(cells, "energy = 0")


@pytest.mark.parametrize(("key", "message"), [("forces", "gradients"), ("stress", "sign looks")])
def test_signs_of_alloys_that_each_occur_once(key, message):
    alloys = [own for size in (2, 3, 4) for own in combinations(LATTICES, size)]
    cells = [rattled(1, own, seed=seed)[0] for seed, own in enumerate(alloys)]
    assert len(used(source(cells))) == 11
    with pytest.raises(RecipeError, match=message):
        source(changed(cells, key, np.negative))


def test_two_trajectories_with_their_own_zeros():
    cells = []
    for shift, start in zip((0, 0.3), rattled(2, amplitude=0.06), strict=True):
        for seed in range(30):
            (frame := start.copy()).rattle(0.003, seed)
            cells += changed([labelled(frame)], "energy", lambda e, shift=shift: e + 8 * shift)
    with pytest.raises(RecipeError, match="two zeros"):
        source(cells)


def test_one_file_with_another_convention_is_named():
    write("b.xyz", changed(rattled(8, seed=5), "stress", np.negative))
    with pytest.raises(RecipeError, match=r"b\.xyz: the stresses .* sign looks wrong"):
        source(rattled(30), file='["a.xyz", "b.xyz"]')


def test_reference_virial_wins_over_a_plain_stress():
    (atoms,) = rattled(1)
    stress = atoms.info.pop("dft_stress")
    atoms.info |= {"REF_virials": -stress * atoms.get_volume(), "stress": 0.9 * stress}
    assert used(source([atoms]))[0].stress == pytest.approx(stress)


def test_label_without_weight_is_not_judged():
    assert len(used(source(changed(rattled(12), "stress", np.negative), "stress = 0"))) == 12


def test_cells_can_be_left_out_by_name():
    cells = changed(rattled(30), "energy", lambda e: e + 0.8, slice(8))
    found = source(cells, 'leave_out = "structure [0-7] of *"')
    assert sorted(used(found)) == list(range(8, 30))
    with pytest.raises(RecipeError, match="line 5: leave_out: no cell matches '3'"):
        source(cells, 'leave_out = "3"')


def test_cells_with_close_pairs_can_be_left_out():
    cells = rattled(30)
    nearest = np.array([neighbor_list("d", atoms, 3.0).min() for atoms in cells])
    limit = np.sort(nearest)[9:11].mean()
    found = source(cells, f"closest = {limit}")
    assert sorted(used(found)) == list(np.flatnonzero(nearest > limit))
    assert found.left_out == {"with a pair within 'closest'": 10}


def test_bad_file_of_a_pattern_costs_only_itself():
    for index, atoms in enumerate(rattled(4)):
        write(f"job{index}.xyz", atoms)
    Path("job4.xyz").write_text("Segmentation fault\n")
    found = source([], file='"job*.xyz"')
    assert found.cells == 4 and "job4.xyz" in " ".join(found.notes)
    Path("job5.xyz").write_bytes(pickle.dumps({}))
    assert "is a pickle" in source([], file='"job*.xyz"').unread["job5.xyz"]
    for file in '["job[0-3].xyz", "job5.xyz"]', '"job[35].xyz"':
        with pytest.raises(RecipeError, match=r"job5\.xyz is a pickle"):
            source([], file=file)
