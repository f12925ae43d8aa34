"""Reading, writing and finding `.bx` files."""

from dataclasses import replace

import pytest
from bopfox_logs import RUNS
from helpers import alloy_model, needs_reference
from hypothesis import given
from hypothesis import strategies as st

from pybop.model import (
    Bond,
    Element,
    Function,
    Model,
    ModelError,
    ModelWarning,
    Settings,
    find_potential,
    load_model,
    read_model,
    read_models,
    shipped_potentials,
    write_models,
)

TEXT = """\
model = small / Čák
moments = 9
atom = W
valenceOrbitals = 5
valenceElectrons = 4.0
onsiteLevels = -0.001
bond = W W
ddSigma = exponential -30 1.2
ddPi = exponential 20 1.3
ddDelta = exponential -5 1.4
rep1 = pp_exponential 900 2.9
rcut = 4.0
dcut = 0.5
r2cut = 5.0
"""
ATOM = "atom = Mo\nvalenceOrbitals = 5\nvalenceElectrons = 4\nonsiteLevels = 0\n"


@pytest.fixture
def read(tmp_path):
    def read_text(text, name=None):
        path = tmp_path / "models.bx"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_model(path, name)

    return read_text


def test_values_and_defaults(read):
    model = read(TEXT)
    assert model.elements == (Element(symbol="W", shells="d", electrons=4, levels=(-0.001,)),)
    (bond,) = model.bonds
    assert dict(bond.integrals)["ddPi"] == Function("exponential", (20, 1.3))
    assert (bond.rcut, bond.dcut, bond.r2cut, bond.d2cut) == (4, 0.5, 5, 0)
    settings = model.settings
    assert (settings.bandwidth, settings.bopkernel) == ("gershgorin", "jackson")
    assert settings.expansion_order == 100
    assert model.with_settings(bopkernel="none").settings.expansion_order == 9


@pytest.mark.parametrize(
    "variant",
    [
        *(
            TEXT.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        TEXT.replace("Č", "ç").encode("latin-1"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace(" ", "\t"),
        TEXT.replace(" ", "\u00a0"),
        TEXT.replace(" = ", "="),
        TEXT.upper().replace("SMALL", "small"),
        TEXT.lower(),
        TEXT.rstrip(),
        TEXT.replace("-0.001", "-1.0D-3"),
        TEXT.replace("-", "\u2212"),
        TEXT.replace("\n", " ! note\n\n"),
        TEXT + "rcut = 4.00\nmoments = 9\nscfmixer = fire\nprintmu = T\n",
        "model = small\n" + TEXT,
    ],
    ids=range(19),
)
def test_spelling_makes_no_difference(read, variant):
    assert read(variant) == read(TEXT)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("4.0\nonsite", "4,0\nonsite", "line 5: valenceElectrons: '4,0'.*decimal point"),
        ("4.0\nonsite", "9/2\nonsite", "line 5: valenceElectrons: '/' starts a comment"),
        ("4.0\nonsite", "11\nonsite", "line 5: valenceElectrons: 11.0 do not fit"),
        ("-30 1.2", "-30", "line 8: ddSigma: exponential takes 2 parameters, not 1"),
        ("-30 1.2", "NaN 1.2", "line 8: ddSigma: 'NaN' is not a finite number"),
        ("-30 1.2", "1e999 1.2", "line 8: ddSigma: '1e999' is not a finite"),
        ("-30 1.2", "-30 -900", "line 8: ddSigma: exponential is not finite"),
        ("exponential -30", "exponental -30", "line 8: ddSigma: unknown function.*'exponential'"),
        ("exponential -30", "pp_exponential -30", "line 8: ddSigma: .* is a repulsion"),
        ("pp_exponential", "exponential", "line 11: rep1: exponential is not a repulsion"),
        ("pp_exponential", "pp_reduced_tb", "line 11: rep1: .*'pp_reduced_tb' is not supported"),
        ("900 2.9", "900 2.9 1", "line 11: rep1: .*third parameter"),
        ("rcut = 4.0", "rcut = <determine>", "line 12: rcut: '<determine>' is not a finite"),
        ("rcut = 4.0", "rcut =", "line 12: rcut: has no value"),
        ("rcut = 4.0", "rcut", "line 12: expected 'key = value'"),
        ("rcut = 4.0", "rcut = 4 5", "line 12: rcut: needs 1 value, not 2"),
        ("rcut = 4.0", "rcut = 40", "line 12: rcut: needs a length above 0 and up to 20 A"),
        ("rcut = 4.0\n", "", "line 7: rcut: is missing from 'bond = W W'"),
        ("dcut = 0.5", "dcut = 4.5", "line 13: dcut: 4.5 is outside"),
        ("dcut = 0.5", "dcutt = 0.5", r"line 13: dcutt: unknown key \(did you mean 'dcut'"),
        ("dcut = 0.5", "rcut = 4.1", "line 13: rcut: conflicts with line 12"),
        ("dcut = 0.5", "scaling = 2", "line 13: scaling: values other than 1"),
        ("dcut = 0.5", "cutoffversion = tanh", "line 13: cutoffversion: 'tanh' is not supported"),
        ("dcut = 0.5", "valence = d p", "line 13: valence: the atoms have the shells d d"),
        ("dcut = 0.5", "mass = 3", "line 13: mass: belongs in a block that 'atom ='"),
        ("dcut = 0.5", "ssSigma = exponential 1 1", "line 13: ssSigma: no such orbitals"),
        ("ddPi = exponential 20 1.3\n", "", "line 7: ddPi: is missing"),
        ("bond = W W", "bond = W Mo", "line 7: bond: there is no 'atom = Mo' block"),
        ("bond = W W", "bond = W W\nbond = W W", "line 7: bond: the block is empty"),
        ("Orbitals = 5", "Orbitals = 7", "line 4: valenceOrbitals: 7 is none of"),
        ("-0.001", "0 1", "line 6: onsiteLevels: needs one number for each shell"),
        ("-0.001", "0\nJii = -1", "line 7: Jii: -1.0 is negative"),
        ("-0.001", "0\nStonerIntegral = 1 1", "line 7: StonerIntegral: needs 3 values"),
        ("bond =", ATOM.replace("Mo", "W") + "bond =", "line 7: atom: conflicts with .* line 3"),
        ("moments = 9", "moments = 9.5", "line 2: moments: '9.5' is not a whole number"),
        ("moments = 9", "moments = 21", "line 2: moments: 21 is outside the range 2 to 20"),
        ("moments = 9", "nexpmoments = 5", "line 2: nexpmoments: 5 is below moments"),
        ("moments = 9", "screening = T", "line 2: screening: 'T' is not supported"),
        ("moments = 9", "screening = maybe", "line 2: screening: 'maybe' is not supported"),
        ("moments = 9", "magconfig = spiral", "line 2: magconfig: 'spiral' is not supported"),
        ("moments = 9", "scftol = 0", "line 2: scftol: 0 is not positive"),
        ("moments = 9", "moments = 2\nbandwidth = lowest", "line 3: bandwidth: 'lowest' needs"),
        ("model = small", "", "line 2: moments: comes before the first 'model ='"),
        ("model = small", "/ UNITS: real\nmodel = small", "line 1: UNITS: 'real'"),
        ("model = small", "/ PYBOP-FORMAT: 99\nmodel = small", "line 1: format 99 is newer"),
        ("r2cut = 5.0", "r2cut = 5.0\nmodel = Small", "line 15: model: 'Small' is already on"),
    ],
)
def test_error_names_file_line_and_key(read, old, new, message):
    assert old in TEXT
    with pytest.raises(ModelError, match=rf"models\.bx, {message}"):
        read(TEXT.replace(old, new))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no 'model ='"),
        (b"\x7fELF\0\0", "not a text file"),
        ("model = a", "has no 'atom ='"),
    ],
)
def test_file_that_holds_no_model(read, content, message):
    with pytest.raises(ModelError, match=message):
        read(content)


def test_huge_file_and_folder_are_refused(tmp_path):
    with (tmp_path / "huge.bx").open("wb") as file:
        file.truncate(2**27)
    with pytest.raises(ModelError, match="larger than the limit of 64 MiB"):
        read_model(tmp_path / "huge.bx")
    with pytest.raises(ModelError, match="cannot read the file"):
        read_model(tmp_path)


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("env_Yukawa", (22, 1, 2, 110, 2, 1.5, 1, 5), "seventh parameter"),
        ("env_Yukawa", (22, 1, 2, -110, 2, 1.5, 0, 5), "must be positive"),
        ("env_Yukawa", (22, 1, 2, 110, 2, 1.5, 0, 4), "eighth parameter"),
        ("env_ClosedShell", (400, 7, 0.5, 20, 6, 2, 1, 1.4, 3), "sixth parameter"),
        ("env_ClosedShell", (400, 7, 0.5, 20, 6, 1, 1, 1.4, 0), "must be positive"),
        ("env_ClosedShell", (400, 7, 0.5, 20, 6, 1, 1.5, 1.4, 3), "tail must start"),
        ("emb_sqrt_gaussian", (-2, 0.1, 3, 1, 1), "other than 2 1 1"),
        ("pp_exponential", (float("nan"), 1), "not finite"),
        ("exp_quadratic_bounded", (-1, 1, 0, 2.5, 2.2, 0), "the width must be positive"),
    ],
)
def test_parameters_without_known_meaning(name, parameters, message):
    with pytest.raises(ModelError, match=message):
        Bond(symbols=("W", "W"), repulsions={1: Function(name, parameters)}, r2cut=5)


def test_untested_variant_warns():
    with pytest.warns(ModelWarning, match="has not been compared with BOPfox"):
        Function("emb_sqrt_gaussian", (2.4, 0.1))


def test_choosing_among_models(read):
    text = TEXT + TEXT.replace("small", "Other").replace("moments = 9", "screening = T")
    assert read(text, "SMALL").name == "small"
    with pytest.raises(ModelError, match=r"holds several models.*small, Other"):
        read(text)
    with pytest.raises(ModelError, match=r"has no model 'third'.*small, Other"):
        read(text, "third")


def test_missing_element_and_pair_are_named(read):
    model = read(TEXT + ATOM)
    with pytest.raises(ModelError, match="has no element Ta; it has W, Mo"):
        model.subset(["Ta"])
    with pytest.raises(ModelError, match="no bond for the pair W-Mo"):
        model.subset(["W", "Mo"])
    with pytest.raises(ModelError, match="an element or a bond twice"):
        replace(model, bonds=model.bonds * 2)


def test_shipped_potentials_survive_writing(tmp_path):
    models = [*map(load_model, shipped_potentials()), alloy_model()]
    write_models(tmp_path / "all.bx", models)
    assert read_models(tmp_path / "all.bx") == models


@pytest.mark.parametrize("name", shipped_potentials())
def test_shipped_file_is_tagged_and_cited(name):
    assert "UNITS: metal" in find_potential(name).read_text().splitlines()[0]
    assert load_model(name).citation
    assert load_model(name).validity


finite = st.floats(-50, 50)


@given(
    st.lists(finite, min_size=5, max_size=5),
    st.floats(0.5, 20),
    st.floats(0, 1),
    st.integers(1, 100),
    st.builds(Settings, moments=st.integers(2, 20), scftol=st.floats(1e-12, 1)),
)
def test_write_then_read(tmp_path_factory, numbers, cutoff, share, slot, settings):
    level, first, second, third, scale = numbers
    scales = {"ddSigma": first, "ddPi": second, "ddDelta": third}
    bond = Bond(
        symbols=("W", "W"),
        integrals={key: Function("exponential", (value, share)) for key, value in scales.items()},
        repulsions={slot: Function("pp_exponential", (scale, share))},
        rcut=cutoff,
        dcut=share * cutoff,
        r2cut=cutoff,
    )
    element = Element(symbol="W", shells="d", electrons=10 * share, levels=[level], stoner=share)
    model = Model(name="any name", elements=[element], bonds=[bond], settings=settings)
    path = tmp_path_factory.getbasetemp() / "written.bx"
    write_models(path, model)
    assert read_model(path) == model


def test_name_that_cannot_be_written(tmp_path):
    with pytest.raises(ModelError, match="comment sign"):
        write_models(tmp_path / "a.bx", replace(alloy_model(), name="a/b"))


def test_search_order(tmp_path, monkeypatch):
    shipped = find_potential("W_Cak2014")
    assert find_potential("W_Cak2014.bx") == shipped
    for folder in "listed", "here":
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "W_Cak2014.bx").write_text(TEXT.replace("small", folder))
    monkeypatch.setenv("LAMMPS_POTENTIALS", str(tmp_path / "listed"))
    assert load_model("W_Cak2014").name == "listed"
    monkeypatch.chdir(tmp_path / "here")
    assert load_model("W_Cak2014").name == "here"
    with pytest.raises(ModelError, match="cannot find the potential"):
        find_potential("wrong/W_Cak2014.bx")
    with pytest.raises(ModelError, match="the model given is 'alloy', not 'other'"):
        load_model(alloy_model(), "other")


@needs_reference
def test_unfinished_templates_are_refused():
    paths = list((RUNS / "unfinished_templates").rglob("*.bx"))
    assert paths
    for path in paths:
        with pytest.raises(ModelError, match=r"line \d+"):
            read_models(path)


def test_any_number_of_repulsions_opens(tmp_path):
    model = load_model("W_Cak2014")
    lines = {slot: Function("pp_exponential", (1, slot)) for slot in (1, 101, 4000)}
    model = replace(model, bonds=[replace(model.bonds[0], repulsions=lines)])
    write_models(tmp_path / "many.bx", model)
    assert read_model(tmp_path / "many.bx") == model


def test_own_density_needs_format_3_and_its_own_bond(tmp_path):
    model, own = load_model("W_Cak2014"), Function("emb_own_gaussian", (0.1, 2, 1, -1, 0.5))
    model = replace(model, bonds=[replace(model.bonds[0], repulsions={1: own})])
    write_models(tmp_path / "own.bx", model)
    assert "PYBOP-FORMAT: 3" in (tmp_path / "own.bx").read_text()
    assert read_model(tmp_path / "own.bx") == model
    assert model.bonds[0]._between("W", "Mo").repulsions == ()
    with pytest.raises(ModelError, match="rep1: emb_own_gaussian belongs in an element's own bond"):
        Bond(symbols=("W", "Mo"), repulsions={1: own}, r2cut=5)
    with pytest.raises(ModelError, match="rep0: the repulsions are numbered from 1"):
        Bond(symbols=("W", "W"), repulsions={0: own}, r2cut=5)
