"""Local models and learned terms as data: their guards, their formulas and their files."""

import re
from dataclasses import astuple, fields, replace

import numpy as np
import pytest
from ase.neighborlist import neighbor_list
from helpers import alloy, alloy_model, slope
from learned_models import scaled, with_random_terms
from scipy.special import eval_legendre

from pybop.model import (
    LearnedElement,
    ModelError,
    Neighbours,
    PowerSpectrum,
    RadialBasis,
    Settings,
    chain_descriptors,
    content_checksum,
    learned_energies,
    load_model,
    radial_functions,
    read_model,
    read_models,
    write_models,
)

LOCAL = load_model("W_Cak2014", filling="local", moments=5)
TINY = {
    "radial": RadialBasis(5, 3, 2),
    "angular": RadialBasis(4, 3, 2),
    "degree": 1,
    "channels": 1,
    "inputs": 2,
    "cubic_inputs": 1,
    "graded_inputs": 1,
}
LEARNED = with_random_terms(LOCAL, **TINY)
ALLOY = with_random_terms(alloy_model().with_settings(moments=5))


def text_of(model, folder):
    write_models(folder / "written.bx", model)
    return (folder / "written.bx").read_text()


def format_2_of(model):
    """As release 0.2.0 wrote it, for a model whose terms have the sizes TINY."""
    keys = "channelWeights", "inputWeights", "inputBiases", "linear", "polynomial", "gradeMatrix"
    lines = ["learned = W", "radialBasis = 5 3 2", "angularBasis = 4 3 2", "chainMoments = 5"]
    lines += ["degree = 1", "channels = 1", "inputs = 2", "cubicInputs = 1", "gradedInputs = 1"]
    lines += ["fade = 1 3", "coefficients = W"]
    for key, values in zip(keys, astuple(model.learned.elements[0])[1:], strict=True):
        lines += [f"{key} = {len(values)}", " ".join(map(repr, values))]
    return "\n".join([*lines, "end = file"])


def in_format_2(model, folder):
    floor = text_of(replace(model, learned=None), folder)
    return floor[: floor.rindex("end ")] + format_2_of(model)


def read_text(text, folder):
    (folder / "edited.bx").write_text(text)
    return read_model(folder / "edited.bx")


@pytest.mark.parametrize(
    "keys",
    [
        {"magconfig": "cm"},
        {"chargeneutrality": True},
        {"bopkernel": "none"},
        {"method": "numerical", "kt": 0.1},
    ],
    ids=lambda keys: next(iter(keys)),
)
def test_local_filling_refuses(keys):
    Settings(**keys)
    with pytest.raises(ModelError, match=f"{next(iter(keys))}: .*needs 'filling = global'"):
        Settings(filling="local", **keys)


def test_repr_stays_short():
    assert len(repr(load_model("W_v2").learned)) < 400


@pytest.mark.parametrize(
    ("model", "version"), [(alloy_model(), 1), (LOCAL, 2), (LEARNED, 3), (ALLOY, 3)]
)
def test_round_trip(model, version, tmp_path):
    text = text_of(model, tmp_path)
    assert text.startswith(f"/ UNITS: metal PYBOP-FORMAT: {version}\n")
    again = read_text(text, tmp_path)
    assert again == model and hash(again) == hash(model)


def test_files_can_be_joined(tmp_path):
    (tmp_path / "both.bx").write_text(text_of(LEARNED, tmp_path) + text_of(ALLOY, tmp_path))
    assert read_models(tmp_path / "both.bx") == [LEARNED, ALLOY]


@pytest.mark.parametrize("model", [LOCAL, LEARNED], ids=["local", "learned"])
def test_file_cut_off_anywhere_is_refused(model, tmp_path):
    text = text_of(model, tmp_path).rstrip()
    for length in range(len(text)):
        with pytest.raises(ModelError, match=r"line \d+: |no 'model =' line"):
            read_text(text[:length], tmp_path)


def test_learned_terms_need_the_last_line_even_without_the_first(tmp_path):
    lines = text_of(LEARNED, tmp_path).splitlines()
    assert read_text("\n".join(lines[1:]), tmp_path) == LEARNED
    with pytest.raises(ModelError, match="gradeMatrix: the file stops here after 6 of its numbers"):
        read_text("\n".join(lines[1:-1])[:-3], tmp_path)


@pytest.mark.parametrize(
    ("pattern", "new", "blamed", "complaint"),
    [
        (r"(inputBiases.*\n)\S+ ", r"\1", "inputBiases", "2 numbers should follow, but 1 do"),
        (r"(inputBiases.*\n)", r"\g<1>0.5 ", "inputBiases", "2 numbers should follow, but 3 do"),
        (r"(inputBiases.*)2\n", r"\g<1>3\n0.5 ", "inputBiases", "needs 2 numbers for W, not 3"),
        (r"(inputBiases.*\n)\S+", r"\1nan", "nan", "'nan' is not a finite number"),
        (r"(inputBiases.*\n)\S+", r"\g<1>1e999", "1e999", "'1e999' is not a finite number"),
        (r"(inputBiases.*\n)\S+", r"\g<1>0,5", "0,5", "write a decimal point"),
        (r"inputBiases.*\n.*\n", "", "readout", "inputBiases W: is missing"),
        (r"degree .*", "degree = 2", "inputWeights", "needs 18 numbers for W, not 16"),
        (r"degree .*", "degree = 9", "degree", "9 is outside the range 0 to 8"),
        (r"degree .*\n", "", "descriptors", "degree: is missing"),
        (r"cubicInputs .*", "cubicInputs = 3", "cubicInputs", "outside the range 0 to 2"),
        (r"fade .*", "fade = 2 1", "fade", "the lower one first"),
        (r"radialBasis .*", "radialBasis = 25 3 2", "radialBasis", "up to 20 A"),
        (r"radialBasis .*", "radialBasis = 5 6 2", "radialBasis", "needs a midpoint"),
        (r"radialBasis .*", "radialBasis = 5 3 25", "radialBasis", "1 to 24 functions"),
        (r"\nmoments .*", "\nmoments = 7", "moments", "fitted to chains of 5 moments"),
        (r"gradedInputs .*", "gradedInputs = 2", "gradeMatrix", "needs 21 numbers for W, not 6"),
        (r"elements .*", "elements = W Mo", "elements", "must list the atoms in their order: W"),
        (
            r"readout .*",
            "readout = network",
            "readout",
            "not supported here; choose from polynomial",
        ),
        (r"(?s)\ngrade .*(end )", r"\n\1", "descriptors", "there is no 'grade =' block"),
        (r"(linear *= )W", r"\1Mo", "linear", "no 'atom = Mo' block"),
        (r"(linear *= )W", r"\1", "linear", "needs 2 values, not 1"),
        (r"\nend ", "\nGradeMatrix = W 1\n1\nend ", "GradeMatrix", "conflicts with line"),
        (r"\nend ", "\nReadout = polynomial\nend ", "Readout", "already on line"),
        (r"\nend ", "\nDegree = 1\nend ", "Degree", "in a block that 'descriptors =' opens"),
    ],
)
def test_error_names_its_line(pattern, new, blamed, complaint, tmp_path):
    assert_blamed(
        re.sub(pattern, new, text_of(LEARNED, tmp_path), count=1), blamed, complaint, tmp_path
    )


def assert_blamed(text, blamed, complaint, folder):
    line = [line.startswith(blamed) for line in text.splitlines()].index(True) + 1
    with pytest.raises(ModelError, match=f"line {line}: .*{re.escape(complaint)}"):
        read_text(text, folder)


@pytest.mark.parametrize("version", [1, 2])
def test_format_2_opens_whatever_its_first_line_says(version, tmp_path):
    text = in_format_2(LEARNED, tmp_path).replace("FORMAT: 2", f"FORMAT: {version}")
    assert read_text(text, tmp_path) == LEARNED


@pytest.mark.parametrize(
    ("pattern", "new", "blamed", "complaint"),
    [
        (r"(inputBiases.*)2\n", r"\g<1>3\n0.5 ", "inputBiases", "needs 2 numbers for W, not 3"),
        (r"degree .*\n", "", "learned", "degree: is missing"),
        (r"learned .*", "learned = W Mo", "learned", "must list the atoms in their order: W"),
        (r"(?s)learned .*(coefficients)", r"\1", "coefficients", "no 'learned =' block"),
        (r"(?s)coefficients .*(end )", r"\1", "learned", "channelWeights W: is missing"),
        (r"coefficients .*", "", "channelWeights", "a block that 'coefficients =' opens"),
        (r"coefficients .*", "coefficients = Mo", "channelWeights", "no 'atom = Mo' block"),
        (r"\nend ", "\nLearned = W\nend ", "Learned", "already on line"),
        (r"\nend .*", "", "gradeMatrix", "seems to be cut off"),
    ],
)
def test_error_in_format_2_names_its_line(pattern, new, blamed, complaint, tmp_path):
    text = re.sub(pattern, new, in_format_2(LEARNED, tmp_path), count=1)
    assert_blamed(text, blamed, complaint, tmp_path)


def test_shipped_alloy_is_the_same_in_both_formats(tmp_path):
    model = load_model("TiAl_v2")
    again = read_text(text_of(model, tmp_path), tmp_path)
    assert again == model and content_checksum(again) == content_checksum(model)


@pytest.mark.parametrize("name", [field.name for field in fields(LearnedElement)][1:])
def test_checksum_sees_every_array(name):
    changed = scaled(ALLOY, **{name: 1 + 1e-15})
    assert content_checksum(changed) != content_checksum(ALLOY)


def test_records_cannot_be_changed_behind_the_model():
    ALLOY.learned.arrays("W").linear[:] = 0
    assert ALLOY.learned.readout.linear.all()
    with pytest.raises(ValueError, match="read-only"):
        ALLOY.learned.readout.linear[0] = 0


def test_terms_must_suit_their_model():
    with pytest.raises(ModelError, match=r"moments: .* chains of 5 moments, and cannot take 7"):
        load_model(LEARNED, moments=7)
    with pytest.raises(ModelError, match="the terms are for W, Mo, but the atoms are Mo, W"):
        replace(ALLOY, elements=ALLOY.elements[::-1])
    with pytest.raises(ModelError, match="has no energy"):
        with_random_terms(load_model("C_Urban2012"))
    with pytest.raises(ModelError, match="gradedInputs: 3 is outside the range 1 to 2"):
        with_random_terms(LOCAL, **TINY | {"graded_inputs": 3})
    with pytest.raises(ModelError, match="inputBiases: a coefficient of W is not finite"):
        replace(LEARNED.learned.elements[0], input_biases=[0, np.inf])


def energies_of(model, atoms, chains):
    first, second, vectors = neighbor_list("ijD", atoms, model.learned.cutoff)
    elements = np.array([model.symbols.index(symbol) for symbol in atoms.symbols])
    return learned_energies(model, elements, chains, np.c_[first, second], vectors)


@pytest.mark.parametrize("symbol", ["W", "Mo"])
def test_subset_keeps_the_energies(symbol):
    atoms = alloy()
    atoms.symbols[:] = symbol
    chains = np.random.default_rng(0).uniform(1, 2, (len(atoms), 1, 1, 5))
    energies, grades = energies_of(ALLOY, atoms, chains)
    assert abs(energies).min() > 1e-3
    assert np.allclose(energies_of(ALLOY.subset([symbol]), atoms, chains), (energies, grades))


def test_lone_atom_has_no_learned_energy():
    atom = alloy()[:1]
    atom.pbc = False
    chain = np.array([0.3, 0, -0.5, 2, 0.1]).reshape(1, 1, 1, 5)  # as it parts from a surface
    energy, grade = energies_of(ALLOY, atom, chain)
    assert energy == 0 and grade < 1


def test_slopes_of_the_chain_descriptors():
    rng = np.random.default_rng(0)
    chains, change = rng.uniform(0.1, 1, (2, 3, 2, 3, 6))
    element = replace(LOCAL.elements[0], shells="sd", levels=(0, 0))
    numerical = slope(lambda h: chain_descriptors(chains + h * change, element)[0])
    slopes = chain_descriptors(chains, element)[1]
    assert np.einsum("acshm,ashm->ac", slopes, change) == pytest.approx(numerical, abs=1e-9)


def test_radial_functions_are_bounded_and_end_smoothly():
    basis, r = RadialBasis(6, 3.4, 24), np.linspace(0.01, 6.5, 300)
    values, slopes = radial_functions(basis, r)
    assert abs(values).max() <= 1 and not values[r >= 6].any()
    assert slopes == pytest.approx(slope(lambda h: radial_functions(basis, r + h)[0]), abs=1e-7)


def test_power_spectrum_against_its_definition():
    rng, basis = np.random.default_rng(0), RadialBasis(5, 3, 4)
    vectors, change = rng.uniform(-2.5, 2.5, (2, 7, 3))
    weights, elements = rng.normal(size=(2, 3, 4)), rng.integers(2, size=8)
    ends = np.c_[np.zeros(7, dtype=int), np.arange(1, 8)]

    def spectrum(vectors):
        return PowerSpectrum(basis, weights, 5, Neighbours.within(5, 1, ends, vectors, elements))

    r = np.linalg.norm(vectors, axis=1)
    f = np.einsum("jnk,jk->nj", weights[elements[1:]], radial_functions(basis, r)[0])
    cosines = vectors @ vectors.T / np.outer(r, r)
    wanted = [
        f[n] @ eval_legendre(degree, cosines) @ f[m]
        for degree in range(6)
        for n in range(3)
        for m in range(n, 3)
    ]
    assert spectrum(vectors).values()[0] == pytest.approx(wanted)
    analytic = np.einsum("jxd,jx->d", spectrum(vectors).gradients()[0, :7], change)
    numerical = slope(lambda h: spectrum(vectors + h * change).values()[0])
    assert analytic == pytest.approx(numerical, abs=1e-7)
