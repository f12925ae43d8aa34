"""Which cells are trained on, with what weight, and which are held out."""

import zlib

import numpy as np
import pytest
from ase import Atoms
from ase.io import write
from training_cells import labelled, rattled, source, sources

from pybop.fit import RecipeError

pytestmark = pytest.mark.usefixtures("pybop")
SEEDS = [f"seed = {seed}" for seed in range(4)]


def indices(found, part):
    return [sample.index for group in found.groups for sample in getattr(group, part)]


def sizes(found):
    return {group.name: (len(group.train), len(group.test)) for group in found.groups}


def lone(symbol, **keywords):
    return labelled(Atoms(symbol, **keywords))


@pytest.mark.parametrize("head", ["", "format = 1", "format = 2", "format = 3"])
def test_sound_data_is_split_as_it_was_released(head):
    found = source(rattled(20), head=head)
    order = np.random.default_rng([0, zlib.crc32(b"a all")]).permutation(20).tolist()
    assert (indices(found, "test"), indices(found, "train")) == (order[:4], order[4:])
    assert not found.is_mended


@pytest.mark.parametrize("head", SEEDS)
def test_lone_atoms_and_only_cells_are_trained_on(head):
    dimer = labelled(Atoms("Cu2", [[0, 0, 0], [2.3, 0, 0]]))
    rare = [lone("Cu"), lone("Au", cell=[12] * 3, pbc=True), dimer, *rattled(1, ["Au"])]
    rare += rattled(1, ["Cu", "Au"])
    found = source(rare + rattled(15), "test = 0.7", head=head)
    assert set(range(5)) < set(indices(found, "train")) and sizes(found) == {"all": (6, 14)}


def test_lone_atom_is_beyond_within_and_take():
    found = source([lone("Cu"), *rattled(10)], "within = 1\ntake = 2")
    assert len(train := indices(found, "train")) == 3 and 0 in train


def test_lone_atom_does_not_set_the_lowest_energy():
    atom = lone("Au")
    atom.info["dft_energy"] = -500.0
    assert len(indices(source([atom, *rattled(10)], "within = 1\ntest = 0"), "train")) == 11


def test_lone_atoms_of_other_elements_are_passed_over():
    found = source([lone("Cu"), lone("Au"), *rattled(5)], symbols=["Cu"])
    assert found.left_out == {"of other elements": 1}


def test_stated_old_format_keeps_its_split_and_says_what_is_unsound():
    found = source([lone("Cu"), *rattled(9)], "test = 0.9", head="format = 2")
    assert 0 in indices(found, "test") and "a lone atom is held out" in found.notes[0]
    jobs = rattled(12, info=lambda k: {"config_type": f"job{k}"})
    found = source(jobs, head="format = 2")
    assert len(found.groups) == 12 and "none of its 12 cells could be held out" in found.notes[0]


@pytest.mark.parametrize("name", [lambda k: f"runs/{k // 2}", lambda k: chr(ord("a") + k)])
def test_groups_of_single_jobs_are_pooled(name):
    found = source(rattled(20, info=lambda k: {"config_type": name(k)}), head="")
    assert sizes(found) == {"pooled": (16, 4)} and found.is_mended


def test_pools_follow_the_recipe():
    cells = rattled(21, info=lambda k: {"config_type": f"{'ab'[k % 2]}{k}"})
    found = source(cells, 'groups = { "a*" = { forces = 2 }, "b*" = {}, a0 = {} }')
    assert sizes(found) == {"a0": (1, 0), "pooled(a*)": (8, 2), "pooled(b*)": (8, 2)}
    assert [group.weights["forces"] for group in found.groups] == [1, 2, 1]


@pytest.mark.parametrize("head", SEEDS)
def test_only_cell_of_its_name_in_a_pool_is_trained_on(head):
    names = ["vacancy", "sia", "fault", "slab_100", "slab_110", "slab_111", *["md"] * 20]
    found = source(rattled(26, info=lambda k: {"config_type": names[k]}), head=head)
    assert sizes(found) == {"md": (16, 4), "pooled": (5, 1)}
    assert {0, 1, 2} < set(indices(found, "train"))


def disguised(atoms):
    twin = atoms[::-1]
    twin.rotate(40, (1, 2, 3), rotate_cell=True)
    twin.translate([0.3, 1.1, -0.7])
    twin.positions = twin.positions.round(5)
    return labelled(twin)


@pytest.mark.parametrize("head", SEEDS)
def test_repeated_cells_stay_together(head):
    cells = rattled(10)
    found = source([*cells, *map(disguised, cells), *cells], head=head)
    train, test = ({index % 10 for index in indices(found, part)} for part in ("train", "test"))
    assert not train & test and len(indices(found, "test")) >= 3


@pytest.mark.parametrize("head", ["", "format = 2"])
def test_cell_that_any_source_trains_on_is_no_test(head):
    cells = rattled(8)
    write("b.xyz", [disguised(cells[0]), *rattled(2, seed=7)])
    _, second = sources(cells, 'test = 0\n[[data]]\nfile = "b.xyz"\ntest = 1', head=head)
    assert sorted(indices(second, "test")) == [1, 2]
    assert second.left_out == {"held out, but the same as a training cell": 1}


@pytest.mark.parametrize("head", SEEDS)
def test_trajectories_are_held_out_whole(head):
    cells = rattled(30, info=lambda k: {"Run": k % 5, "config_type": ["cold", "hot"][k // 15]})
    found = source(cells, 'hold_out_by = "run"', head=head)
    assert len(test := indices(found, "test")) == 6 and len({index % 5 for index in test}) == 1


def test_files_are_held_out_whole():
    for run in range(5):
        write(f"run{run}.xyz", rattled(4, seed=run))
    (group,) = source([], 'hold_out_by = "file"', file='"run*.xyz"').groups
    assert len(group.test) == 4 and len({sample.file for sample in group.test}) == 1


def test_only_trajectory_is_trained_on():
    found = source(rattled(10), 'hold_out_by = "file"')
    assert sizes(found) == {"all": (10, 0)} and "could be held out" in found.notes[0]


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ('made_of = "cu"', [0]),
        ('made_of = ["Cu", "Au"]', [0, 1, 2]),
        ('containing = ["Au"]', [1, 2, 3]),
        ('made_of = ["Cu", "Au"]\ncontaining = "Cu"', [0, 1]),
    ],
)
def test_cells_are_picked_by_their_elements(lines, expected):
    cells = [rattled(1, own)[0] for own in (["Cu"], ["Cu", "Au"], ["Au"], ["Au", "Ag"])]
    found = source(cells, lines)
    assert sorted(indices(found, "train")) == expected
    assert found.left_out == {"of other elements": 4 - len(expected)}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('made_of = "Cx"', "5: made_of: 'Cx' is not a chemical symbol"),
        ('containing = "Au"', "5: containing: leaves none of the 3 structures"),
        ('hold_out_by = "runs"', "5: hold_out_by: no structure has 'runs' .did you mean 'run'"),
        ('hold_out_by = "run"\nplain_split = true', "5: hold_out_by: cannot go with"),
    ],
)
def test_refusal(line, message):
    with pytest.raises(RecipeError, match=f"line {message}"):
        source(rattled(3, info=lambda k: {"run": k}), line)


def test_weights_and_marks_of_the_file_are_obeyed():
    marks = [
        {"config_weight": 3, "config_forces_weight": 2},
        {"Weight": 0},
        {"SCF_converged": "no"},
    ]
    marks += [{"config_energy_weight": 0}, {}]
    found = source(rattled(5, info=marks.__getitem__), "test = 0")
    first, fourth, last = sorted(found.groups[0].train, key=lambda sample: sample.index)
    assert [first.weight(label) for label in ("energy", "forces", "stress")] == [3, 6, 3]
    assert fourth.energy is None and last.weight("energy") == 1
    assert found.left_out == {"of no weight": 1, "whose electrons did not converge": 1}
