"""Every part of a study that release 0.2.0 finished is found again under today's keys."""

import json
import logging
import lzma

import pytest
from record_studies import HOT_CRYSTAL, run_study, with_eam
from released import DATA

from pybop._checkpoints import Work, open_journal
from pybop.materials._dislocation import solutes
from pybop.materials._thermal import expansion, hot_crystal, melting
from pybop.materials._tools.stages import Dynamics

STORED = lzma.decompress((DATA / "0.2.0" / "studies.json.xz").read_bytes())


@pytest.fixture
def resume(tmp_path, caplog, monkeypatch):
    """Gives today's result and the release's values. The entries `without` count as unfinished."""
    for name, value in HOT_CRYSTAL.items():
        monkeypatch.setattr(hot_crystal, name, value)
    monkeypatch.setattr(Dynamics, "_run", lambda *_: pytest.fail("a stage was run again"))
    caplog.set_level(logging.INFO, "pybop")

    def run(kind, without=(), **keywords):
        saved, values = json.loads(STORED)[kind].values()
        for name in without:
            del saved["entries"][name]
        (tmp_path / "checkpoint.json").write_text(json.dumps(saved))
        found = run_study(kind, output=tmp_path, **keywords)
        assert f"resuming from {tmp_path}/checkpoint.json" in caplog.messages
        return found, values, [name for name in saved["entries"] if name in caplog.messages]

    return run


def test_all_properties_come_back_unasked(resume, monkeypatch):
    monkeypatch.setattr(expansion, "expansion", lambda *_: {"expansion_300K": 1.0})
    monkeypatch.setattr("pybop.materials._properties.write_page", lambda *_: None)
    found, values, repeated = resume("properties", ["elastic constants at 300 K"], also="C11_300K")
    assert found.values == pytest.approx(values | {"expansion_300K": 1.0}, rel=1e-4)
    assert repeated == ["expansion"] and len(found.curves) == 25
    assert set(found.trust["ungraded"]) >= values.keys() & {"a0", "C11_300K", "melting_point"}


def test_stages_of_melting_have_the_keys_that_it_asks_for(tmp_path, monkeypatch):
    saved = json.loads(STORED)["properties"]["checkpoint"]
    (tmp_path / "checkpoint.json").write_text(json.dumps(saved))
    crystal, calculator = with_eam("Cu_mishin1", "Cu")
    work = Work("properties", {}, {"crystal": crystal, "calculator": calculator})
    journal, asked = open_journal(tmp_path, False, work), []

    def once(key, _, title):
        asked.append(key)
        assert key in journal and title in saved["entries"]
        return {"atoms": melting.Supercell(crystal.cell, melting.WIDTHS).atoms, "samples": samples}

    cell = melting.Supercell(crystal.cell, melting.WIDTHS).atoms.cell.lengths()
    samples = [[1300, *cell, *[0] * 6]] * 100
    monkeypatch.setattr(journal, "once", once)
    monkeypatch.setattr(melting, "_TRIES", 2)
    with pytest.raises(melting.NoResult, match="in 2 tries"):
        melting.melting_point(crystal, calculator, journal)
    assert len(asked) == 8


def test_glide_keeps_its_hot_crystal(resume, tmp_path):
    resume("glide", write_only=True)
    assert (tmp_path / "glide.lmp").exists()


@pytest.mark.parametrize("without", [[], ["kinks on 22 b", "binding of vacancy"]])
def test_costly_parts_of_a_dislocation_are_kept_as_ungraded(resume, monkeypatch, without):
    monkeypatch.setattr("pybop.materials._dislocation.study._write", lambda *_: None)
    monkeypatch.setattr(solutes, "SPACING", 5.0)
    monkeypatch.setattr(solutes, "REACH", 1.2)
    monkeypatch.setattr(solutes, "_Binding", lambda *_: OnlyTheWiderCell())
    asked = {"kinks": True, "kink_length": 22, "solutes": ["vacancy"]} if without else {}
    found, values, repeated = resume("dislocation", without, **asked)
    assert repeated == ["Peierls barrier"] and not found.failures
    assert found.values.keys() == values.keys()
    for name in "peierls_stress", "kink_pair_energy", "kink_widths", "binding_energy":
        assert found.values[name] == values[name]
    assert found.values["peierls_barrier"] == pytest.approx(values["peierls_barrier"], rel=1e-3)
    assert {"peierls_stress -15", "kink_widths"} <= set(found.trust["ungraded"])
    assert {"core", "peierls_barrier"} <= found.trust["grades"].keys()


class OnlyTheWiderCell:
    """A binding map whose sites are all saved asks for one more, in a longer cell."""

    asked = 0

    def at(self, site):
        self.asked += 1
        assert self.asked == 1
        return 0.0
