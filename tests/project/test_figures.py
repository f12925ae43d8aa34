"""The manual's tables are what their stored results give, and those are kept and renewed."""

import sys

import pytest
from helpers import ROOT

sys.path.append(str(ROOT))  # last, so that an installed pybop is still the one under test

from docs.figures import store
from docs.figures.pages import DOCS, TABLES
from docs.figures.tables import with_table


@pytest.mark.parametrize(
    ("page", "table"),
    [(page, table) for page, tables in TABLES.items() for table in tables],
    ids=lambda value: getattr(value, "__name__", value),
)
def test_table_is_what_its_results_give(page, table):
    text = (DOCS / page).read_text()
    assert text == with_table(text, table.__name__, table(store.Results()))


def test_every_marked_table_has_a_script():
    marked = {page.name: page.read_text().count("\n<!-- table: ") for page in DOCS.glob("*.md")}
    assert marked == dict.fromkeys(marked, 0) | {page: len(own) for page, own in TABLES.items()}


def test_table_without_a_mark_is_refused():
    with pytest.raises(ValueError, match="no table named errors"):
        with_table("# Iron\n", "errors", iter([["head"]]))


def test_a_result_is_measured_once_unless_it_is_asked_for_again(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "FOLDER", tmp_path)
    calls = []

    def counted(name, data):
        calls.append(name)
        return {"calls": len(calls)}

    with pytest.raises(SystemExit, match="counted needs the DFT data"):
        store.Measuring(None, None).of(counted, "W")
    for again, expected in (None, [1, 2, 1]), (None, [1, 2, 1]), ("counted W", [3, 2, 3]):
        results = store.Measuring(tmp_path, again)
        assert [results.of(counted, name)["calls"] for name in ("W", "Mo", "W")] == expected
