"""Bytes become text in one place. Whatever the file holds, it must come back as it was typed."""

import io

import pytest
from file_samples import TEXTS
from helpers import ROOT

from pybop.model import as_text

UNICODE = "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"


def decoded(raw):
    return as_text(io.BytesIO(raw)).read()


@pytest.mark.parametrize("name", TEXTS)
def test_text_comes_back_as_typed(name):
    text = TEXTS[name][0]
    for remark in "", "\xc5", "5 \xb5m \xb12 \xb0C", "\u201cx\u201d \u2013 y":
        for encoding in *UNICODE, "cp1252":
            assert decoded(f"{text}# {remark}\r\n".encode(encoding)) == f"{text}# {remark}\n"
    # The bytes of these are also letters of Windows-1252.
    for typed in text.replace("-", "\u2212"), f"# \u010c\xe1k\n{text}", f"# \u94a8\n{text}":
        for encoding in UNICODE:
            assert decoded(typed.encode(encoding)) == typed


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_one_letter_at_the_end_of_a_large_potential(encoding):
    text = (ROOT / "potentials/NbMoTaW_v2.bx").read_text("ascii", "ignore") * 4 + "# \xc5\n"
    assert decoded(text.encode(encoding)) == text


@pytest.mark.parametrize("encoding", ["gbk", "shift_jis", "cp1251"])
def test_comment_in_another_code_page_spoils_no_number(encoding):
    text = TEXTS["POSCAR"][0]
    title = "\u0412\u043e\u043b\u044c\u0444\u0440\u0430\u043c \u0403".encode(encoding, "ignore")
    assert decoded(title + text.encode()).partition("\n")[2] == text.partition("\n")[2]
