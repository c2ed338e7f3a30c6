"""docs/reference.md is made from the docstrings, and those are complete."""

import runpy

import pytest
from helpers import ROOT

import i2clab

REFERENCE = runpy.run_path(str(ROOT / "docs/make_reference.py"))


def test_the_page_is_up_to_date():
    stored = REFERENCE["PAGE"].read_text(encoding="utf-8")
    assert stored == REFERENCE["page"](), "run 'make reference'"


def test_every_public_name_documents_itself_and_its_parameters():
    assert list(REFERENCE["gaps"]()) == []


@pytest.mark.parametrize(
    ("docstring", "gap"),
    [
        (None, "Bus.cut has no docstring"),
        ("Send some bits.", "Bus.cut does not document bits"),
        ("Send these ``bits``.", None),
        ("Send some.\n\nArgs:\n    bits: Which.", None),
    ],
)
def test_a_gap_is_noticed(monkeypatch, docstring, gap):
    def cut(self, bits):
        pass

    cut.__doc__ = docstring
    for base in i2clab.Bus.__mro__:
        if "cut" in vars(base):
            monkeypatch.setattr(base, "cut", cut)
    assert [text for text in REFERENCE["gaps"]() if "Bus.cut" in text] == ([gap] if gap else [])


def test_an_inherited_member_appears_once_and_an_example_stays_code():
    page = REFERENCE["page"]()
    assert page.count(".write_read(address, data, count") == 1
    assert "\n    backlight = CAT3649()\n" in page
