"""The names, arguments, flags and keywords in each release's manual stay. More may be added."""

import dataclasses
from importlib import import_module
from operator import attrgetter

import numpy as np
import pytest
from ase.build import bulk
from lammps_session import Session, column
from released import SCFTOL, arguments_of, atoms_of, command_line, stored

from pybop import BOP
from pybop.electronic import LocalElectrons
from pybop.model import Function, ModelError, Settings, find_potential, read_model

NAMES, KEYS, FORMS = stored("names.json"), stored("global_keys.json"), stored("forms.json")
ATTRIBUTES, COMMANDS = stored("attributes.json"), stored("command_line.json")
# The changelog gives the upgrade step of each.
CHANGED_DEFAULTS = {"mode KEYWORD_ONLY 'exact'": "mode KEYWORD_ONLY 'auto'"}


def in_order(wanted, found):
    return [item for item in found if item in wanted] == list(wanted)


def assert_arguments_kept(old, new):
    assert in_order(old, new)
    by_position = [argument for argument in old if "POSITIONAL" in argument.split()[1]]
    assert new[: len(by_position)] == by_position
    for added in set(new) - set(old):
        _, kind, *default = added.split()
        assert default or kind.startswith("VAR_"), f"old calls do not give '{added}'"


@pytest.mark.parametrize("name", NAMES)
def test_public_name(name):
    module_name, path = name.split(":")
    module, old = import_module(module_name), NAMES[name]
    thing = attrgetter(path)(module)
    assert path.split(".")[0] in module.__all__
    if "arguments" in old:
        expected = [CHANGED_DEFAULTS.get(argument, argument) for argument in old["arguments"]]
        assert_arguments_kept(expected, arguments_of(thing))
    if "fields" in old:
        assert in_order(old["fields"], [field.name for field in dataclasses.fields(thing)])
    if "bases" in old:
        assert in_order(old["bases"], [base.__name__ for base in thing.__mro__])


def test_names_of_results():
    atoms, calculator = bulk("W"), BOP("W_Cak2014")
    found = {
        "LocalElectrons": dir(LocalElectrons(atoms, calculator)),
        "energy terms": calculator.get_energy_terms(atoms),
        "convergence": calculator.get_convergence(atoms),
        "BOP": BOP.implemented_properties,
    }
    for owner, names in ATTRIBUTES.items():
        assert set(names) <= set(found[owner]), owner


@pytest.mark.parametrize("command", COMMANDS)
def test_command(command):
    old, new = COMMANDS[command], command_line()[command]
    for name, option in old.items():
        assert set(option["choices"]) <= set(new[name]["choices"]), name
        assert {**new[name], "choices": option["choices"]} == option, name
    by_position = [name for name in old if not name.startswith("-")]
    assert [name for name in new if not name.startswith("-")][: len(by_position)] == by_position
    assert [name for name in new if name not in old and new[name]["required"]] == []


@pytest.mark.parametrize("words", KEYS)
def test_global_key(words, tmp_path):
    given = dict(zip(words.split()[::2], words.split()[1::2], strict=True))
    lines = [f"{key} = {value}" for key, value in given.items()]
    element = ["atom = W", "valenceOrbitals = 5", "valenceElectrons = 4", "onsiteLevels = 0"]
    (tmp_path / "keys.bx").write_text("\n".join(["model = keys", *lines, *element]))
    assert read_model(tmp_path / "keys.bx").settings == Settings(**KEYS[words])
    assert Settings().updated(given) == Settings(**KEYS[words])


@pytest.mark.parametrize("name", FORMS)
def test_form_takes_as_many_parameters(name):
    """Parameters that are not finite are the first complaint after the name and the count."""
    for count in FORMS[name]:
        with pytest.raises(ModelError, match="a parameter is not finite"):
            Function(name, [np.nan] * count)


@pytest.fixture
def one_rank(ranks_of, tmp_path):
    session = Session(ranks_of(1), tmp_path)
    yield session
    session.call("close")


def test_pair_style_takes_every_keyword(one_rank):
    one_rank.load(bulk("W", cubic=True))
    for keywords in "mode exact", "mode fast", *KEYS:
        one_rank(f"pair_style bop/analytic {keywords}")
    one_rank("pair_style bop/analytic mode fast moments 7\npair_coeff * * W_Cak2014.bx W\nrun 0")
    assert "mode fast, 7 moments" in one_rank.log


@pytest.mark.parametrize("magmom", ["2.5", "d_start"])
def test_pair_style_and_its_computes(one_rank, magmom):
    case = stored("potentials.json")["Fe_Madsen2011 with spin"]
    atoms, model = atoms_of(case), read_model(find_potential("Fe_Madsen2011")).name
    one_rank.load(atoms)("fix starts all property/atom d_start\nset group all d_start 2.5")
    one_rank.use("Fe_Madsen2011", f"model {model} magmom {magmom} scftol {SCFTOL}").record()
    one_rank("""
        compute residuals all bop/atom residual
        compute largest all reduce maxabs c_residuals
        thermo_style custom pe c_bop[*] c_largest
        run 0
    """)
    (frame,) = one_rank.frames()
    assert one_rank.value("pe") == pytest.approx(case["results"]["energy"], abs=1e-8)

    atoms.calc = calculator = BOP("Fe_Madsen2011", scftol=SCFTOL)
    per_atom = atoms.get_charges(), calculator.get_levels(), case["results"]["magmoms"]
    for place, expected in enumerate(per_atom, start=1):  # charge, level and magmom
        assert column(frame, f"c_electrons[{place}]") == pytest.approx(expected, abs=1e-7)
    places = range(1, 4 + len(ATTRIBUTES["energy terms"]))
    fermi_level, residual, sweeps, *terms = (one_rank.value(f"c_bop[{k}]") for k in places)
    assert fermi_level == pytest.approx(calculator.get_fermi_level(), abs=1e-7)
    assert 0 < residual <= SCFTOL
    assert 0 < one_rank.value("c_largest") <= 2 * SCFTOL  # an atom's is the sum over both spins
    assert sweeps == round(sweeps) > 1
    by_name = calculator.get_energy_terms()
    assert terms == pytest.approx([by_name[name] for name in ATTRIBUTES["energy terms"]], abs=1e-6)
