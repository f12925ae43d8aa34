"""The checksum by which checkpoints know a model."""

from dataclasses import fields, replace

import pytest

from pybop.model import (
    Cutoff,
    Function,
    Scope,
    content_checksum,
    load_model,
    read_model,
    write_models,
)

ALLOY = load_model("TiAl_v1")
PAIR = Function("pp_exponential", (1, 2))
OTHER_SETTINGS = {
    "moments": {"moments": 5},
    "nexpmoments": {"nexpmoments": 77},
    "terminator": {"terminator": "weighted"},
    "bandwidth": {"bandwidth": "lowest"},
    "bopkernel": {"bopkernel": "none"},
    "magconfig": {"magconfig": "cm"},
    "scfsteps": {"scfsteps": 77},
    "scftol": {"scftol": 1e-9},
    "rmin": {"rmin": 1.5},
    "method": {"method": "numerical", "kt": 0.1},
    "kt": {"method": "numerical", "kt": 0.2},
    "chargeneutrality": {"chargeneutrality": True},
    "filling": {"filling": "local"},
    "stonerwindow": {"stonerwindow": 0.1},
    "screening": {"screening": "s"},
    "jijversion": {"jijversion": "gamma"},
    "jijcut": {"jijversion": "gamma", "jijcut": 7},
}


def test_words_do_not_count(tmp_path):
    checksum = content_checksum(ALLOY)
    renamed = replace(ALLOY, name="mine", citation="none", validity="all", scope=Scope())
    write_models(tmp_path / "again.bx", ALLOY)
    for same in renamed, read_model(tmp_path / "again.bx"):
        assert content_checksum(same) == checksum


def test_a_number_counts_by_its_value():
    tungsten = load_model("W_Cak2014")
    whole, real = (
        replace(tungsten, elements=[replace(tungsten.elements[0], electrons=count, levels=[level])])
        for count, level in ((4, 0), (4.0, -0.0))
    )
    assert content_checksum(whole) == content_checksum(real)


def test_every_setting_counts():
    tungsten = load_model("W_Cak2014")
    plain = replace(tungsten, settings=type(tungsten.settings)())
    assert OTHER_SETTINGS.keys() == {field.name for field in fields(plain.settings)}
    models = [plain, *(plain.with_settings(**keys) for keys in OTHER_SETTINGS.values())]
    assert len(set(map(content_checksum, models))) == len(models)


@pytest.mark.parametrize(
    "change", [{"electrons": 1.5}, {"mass": 1.5}, {"jii": 1.5}, {"stoner": 1.5}, {"magmom": 1.5}]
)
def test_every_number_of_an_element_counts(change):
    first, second = ALLOY.elements
    changed = replace(ALLOY, elements=(replace(first, **change), second))
    assert content_checksum(changed) != content_checksum(ALLOY)


@pytest.mark.parametrize(
    "change",
    [{"dcut": 0.123}, {"d2cut": 0.123}, {"repulsions": [(1, PAIR)]}, {"integrals": ()}]
    + [{key: Cutoff("binomial", (3, 4))} for key in ("cutoffversion", "cutoff2version")],
)
def test_every_part_of_a_bond_counts(change):
    changed = replace(ALLOY, bonds=(replace(ALLOY.bonds[0], **change), *ALLOY.bonds[1:]))
    assert content_checksum(changed) != content_checksum(ALLOY)
