"""A network as data: its file, its subsets and its guards."""

import pickle
import re
from dataclasses import replace

import numpy as np
import pytest
from learned_models import random_network

from pybop.model import ModelError, content_checksum, read_model, write_models


@pytest.fixture(scope="module")
def model():
    return random_network("Ti", "W", "H", hidden=16, basis=3)


@pytest.fixture
def edited(model, tmp_path):
    write_models(path := tmp_path / "network.bx", model)
    text = path.read_text()

    def read(pattern, replacement):
        changed, count = re.subn(pattern, replacement, text, count=1, flags=re.M)
        assert count
        path.write_text(changed)
        return read_model(path)

    read.line_of = lambda pattern: text[: re.search(pattern, text, re.M).start()].count("\n") + 1
    return read


def test_round_trip(model, edited):
    again = edited("PYBOP-FORMAT: 3", r"\g<0>")
    assert again == model and hash(again) == hash(model)
    assert content_checksum(again) == content_checksum(model)
    assert pickle.loads(pickle.dumps(model)) == model


def test_one_weight_makes_another_model(model, edited):
    other = edited(r"(^secondLayer.*\n)\S+", r"\g<1>0.5")
    assert other != model and content_checksum(other) != content_checksum(model)


def test_subset_keeps_the_weights_of_its_pairs(model):
    whole, part = model.learned, model.subset(["H", "Ti"]).learned
    kept = np.ix_([0, 2], [0, 2])
    assert part.descriptors.radial == pytest.approx(whole.descriptors.radial[kept], abs=1e-15)
    assert (part.readout.layers(1)[0] == whole.readout.layers(2)[0]).all()
    assert (part.grade.squares[1] == whole.grade.squares[2]).all()


@pytest.mark.parametrize(
    ("pattern", "replacement", "complaint"),
    [
        (r"^hidden.*", "hidden = 24", "hidden: 24 is no multiple of 16"),
        (r"^hidden.*", "hidden = 256", "hidden: 256 is outside the range 16 to 128"),
        (r"^firstLayer *= all", "firstLayer = W", "firstLayer: needs 'all' in place of 'W'"),
        (r"^output *= W", "output = Mo", "output: there is no 'atom = Mo' block"),
        (r"^output *= W 16\n\S+", "output = W 16\n", "16 numbers should follow, but 15 do"),
        (r"^output *= W 16\n\S+", "output = W 15\n", "needs 16 numbers for W, not 15"),
        (r"^lengths *= W 2\n\S+", "lengths = W 2\n25", "W needs a cut-off up to 20 A"),
        (r"^layerRank.*", "inputs = 3", "is missing|is no key"),
        (r"^readout.*", "readout = polynomial", "'polynomial' is not supported here"),
    ],
)
def test_damage_is_named_with_its_line(edited, pattern, replacement, complaint):
    line = r"\d+" if "|" in complaint else edited.line_of(pattern)
    with pytest.raises(ModelError, match=rf"line {line}: .*({complaint})"):
        edited(pattern, replacement)


@pytest.mark.parametrize("word", ["nan", "1e999", "0,5", "1_0", "x"])
def test_bad_number_is_named_with_its_own_line(edited, word):
    with pytest.raises(ModelError, match=rf"line {edited.line_of('^secondLayer') + 2}: .*{word}"):
        edited(r"(^secondLayer.*\n.*\n)\S+", rf"\g<1>{word}")


@pytest.mark.parametrize(("key", "value"), [("moments", 7), ("filling", "global")])
def test_network_holds_only_for_its_floor(model, key, value):
    with pytest.raises(ModelError, match=key):
        replace(model, settings=replace(model.settings, **{key: value}))
