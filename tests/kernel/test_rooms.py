"""The rooms of the kernel keep to their places, and Python agrees with it on their constants."""

import re

import pytest
from helpers import ROOT

from pybop.kernel import Status, bindings
from pybop.model import SIZE_KEYS, Network, _settings
from pybop.model._learned.descriptors import MAX_RADIAL_FUNCTIONS

KERNEL = ROOT / "pybop" / "kernel"
ROOMS = sorted(path.parent.name for path in KERNEL.glob("*/__init__.pyx"))
# The manual lists the rooms from the lowest to the highest.
MANUAL = (ROOT / "docs" / "architecture.md").read_text().partition("\n## The kernel\n")[2]
ORDER = re.findall(r"^\| `(\w+)/` \|", MANUAL, re.M)


def source_of(room):
    paths = [path for path in (KERNEL / room).iterdir() if path.suffix in (".pyx", ".pxd", ".pxi")]
    return "\n".join(path.read_text() for path in paths)


def test_manual_names_every_room():
    assert sorted(ORDER) == ROOMS


def rooms_used_by(room):
    source = source_of(room)
    used = set(re.findall(r"^from \.\.(\w+) c?import", source, re.M))
    for names in re.findall(r"^from \.\. cimport (.*)", source, re.M):
        used.update(names.split(", "))
    return used


@pytest.mark.parametrize("room", ROOMS)
def test_room_is_declared_and_uses_only_lower_ones(room):
    assert (KERNEL / room / "__init__.pxd").is_file()
    assert rooms_used_by(room) <= set(ORDER[: ORDER.index(room)])


def test_local_models_and_the_solver_meet_only_in_the_engine():
    assert ORDER.index("local") < ORDER.index("scf") and "local" not in rooms_used_by("scf")


@pytest.mark.parametrize("room", sorted(set(ROOMS) - {"core", "energy", "learned", "bindings"}))
def test_only_the_energy_knows_its_terms(room):
    terms = "|".join(f"PYBOP_{name.upper()}" for name in bindings.TERMS)
    assert re.findall(rf"\b(?:jii|stoner|{terms})\b", source_of(room)) == []


def test_mirrored_constants():
    assert {status.name: status.value for status in Status} == bindings.STATUSES
    assert set(_settings.BANDWIDTHS) == set(bindings.BANDWIDTHS)
    assert _settings.MAX_MOMENTS == bindings.MAX_MOMENTS
    limits = {name: most for name, (_, _, most) in SIZE_KEYS.items() if name != "moments"}
    limits["hidden"] = Network.SIZES["hidden"].most
    assert limits | {"functions": MAX_RADIAL_FUNCTIONS} == bindings.LEARNED_LIMITS
