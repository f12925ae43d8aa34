"""A checkpoint knows its work by plain, named data, and its entries by keys."""

import json

import numpy as np
import pytest

from pybop._checkpoints import Work, open_journal, slip_identity
from pybop._output import Journal, OutputError
from pybop.structures import SlipSystem


def opened(folder, kind="study", **identity):
    return open_journal(folder, False, Work(kind, identity))


def never():
    raise AssertionError("the saved result was not used")


def test_message_may_change_without_losing_an_entry(tmp_path, caplog):
    with caplog.at_level("INFO", "pybop"):
        opened(tmp_path).once("surface/110", lambda: 3.3, "the (110) surface")
        opened(tmp_path).once("quiet", lambda: 1)
    assert caplog.messages == ["the (110) surface", f"resuming from {tmp_path}/checkpoint.json"]
    assert opened(tmp_path).once("surface/110", never, "other words") == 3.3


@pytest.mark.parametrize("key", ["surface 110", "", "surface/", "a, b"])
def test_sentence_is_no_key(key):
    for attempt in lambda: Journal().once(key, never), lambda: Journal().save(key, 1):
        with pytest.raises(ValueError, match="is not like 'surface/110'"):
            attempt()


def test_cases_are_the_finished_parts_in_their_order():
    journal = Journal()
    for key in "binding/Ta", "binding/Re/so_far", "stress/0", "binding/Mo":
        journal.save(key, 1)
    assert journal.cases("binding") == ["Ta", "Mo"]


def test_fields_may_be_reordered_and_added_while_they_are_unset(tmp_path):
    opened(tmp_path, radius=8, size=(1, 2), task={"steps": 5})
    again = opened(tmp_path, task={"new": None, "steps": 5}, new=None, size=[1, 2], radius=8.0)
    assert again.is_resumed
    saved = json.loads((tmp_path / "checkpoint.json").read_text())
    assert saved["identity"] == {"radius": 8, "size": [1, 2], "task": {"steps": 5}}


def test_refusal_names_what_differs(tmp_path):
    opened(tmp_path, radius=8, boundary="fixed", seed=1)
    with pytest.raises(
        OutputError, match=r"other settings \(it differs in: radius, seed\); choose"
    ):
        opened(tmp_path, radius=9, boundary="fixed")
    with pytest.raises(OutputError, match="other settings; choose"):
        opened(tmp_path, "another", radius=8, boundary="fixed", seed=1)


def test_object_is_no_identity(tmp_path):
    with pytest.raises(TypeError, match="SlipSystem"):
        opened(tmp_path / "out", system=SlipSystem("111", "111", "1-10"))
    assert not (tmp_path / "out").exists()


def test_indices_are_the_same_however_they_are_written():
    text = slip_identity(SlipSystem("1/2[111]", "[111]", "(1-10)"))
    assert text == slip_identity(SlipSystem([0.5] * 3, np.ones(3), "1 -1 0"))
    assert text != slip_identity(SlipSystem("1/2[111]", "[111]", "(10-1)"))


@pytest.mark.parametrize(
    "change", [{"entries": []}, {"identity": "a"}, {"stale": None}, {"format": 0}, {"format": 1}]
)
def test_checkpoint_of_the_wrong_shape_is_damaged(tmp_path, change):
    opened(tmp_path)
    path = tmp_path / "checkpoint.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(OutputError, match="is damaged"):
        opened(tmp_path)
    assert not open_journal(tmp_path, True, Work("study", {})).is_resumed
