"""A watched Python driver does what it did before, and shows what it compares."""

import colorsys
import difflib
import inspect
import textwrap
from types import FunctionType

import pytest

from i2clab.fuzz.feedback.comparisons import (
    Comparison,
    Relation,
    exact_changes,
    field_changes,
    sum_changes,
)
from i2clab.fuzz.feedback.python import CodeRecorder, PythonFeedback
from i2clab.fuzz.feedback.rewriting import instrumented


def sample(value, table):
    """Its docstring stays one."""
    if 1 < value <= 9 and value & 0x04 and value in (4, 5):
        return table[value]
    return 10 // value


def watched(*arguments):
    feedback = PythonFeedback(sample)
    assert feedback.watch_more() and not feedback.watch_more()
    result = feedback.call(lambda: sample(*arguments))
    return result, [(c.relation.name, c.left, c.right) for c in feedback.recorder.comparisons()]


def test_each_kind_of_comparison_is_seen():
    before = sample.__code__
    assert watched(4, {4: "four", 7: "seven"}) == (
        "four",
        [
            ("ORDER", 1, 4),
            ("ORDER", 4, 9),
            ("MASK", 4, 4),
            ("EQUALITY", 4, 0),
            *(("EQUALITY", 4, choice) for choice in (4, 5, 4, 7)),
        ],
    )
    assert sample.__code__ is before


@pytest.mark.parametrize(("value", "error"), [(0, ZeroDivisionError), (None, TypeError)])
def test_an_error_still_comes_from_the_drivers_own_line(value, error):
    with pytest.raises(error) as caught:
        watched(value, {})
    assert caught.traceback[-1].name == "sample"


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (colorsys.rgb_to_hls, (0.2, 0.4, 0.9)),
        (textwrap.dedent, ("  a\n   b\n\n  c",)),
        (difflib.get_close_matches, ("appel", ["ape", "apple", "peach"])),
    ],
)
def test_other_peoples_code_gives_the_same_results(function, arguments):
    module, recorder = inspect.getmodule(function), CodeRecorder()
    codes = instrumented(inspect.getsource(module), module.__file__, recorder)
    (code,) = (code for code in codes if code.co_qualname == function.__name__)
    twin = FunctionType(code, vars(module), argdefs=function.__defaults__)
    assert twin(*arguments) == function(*arguments)
    assert recorder.lines


@pytest.mark.parametrize(
    ("changes", "relation", "seen", "other", "data", "wanted"),
    [
        (exact_changes, "EQUALITY", 0x1234, 0xC0DE, "00 34 12", "00 DE C0"),
        (exact_changes, "EQUALITY", -2, 5, "FF FE", "00 05"),
        (exact_changes, "EQUALITY", b"ab", b"BM", "00 61 62", "00 42 4D"),
        (exact_changes, "ORDER", 3, 8, "03", "09"),
        (exact_changes, "MASK", 0x81, 0x80, "81", "01"),
        (field_changes, "EQUALITY", 0x1, 0xA, "17", "A7"),
        (sum_changes, "EQUALITY", 0x03, 0, "01 02 00", "01 02 FD"),
    ],
)
def test_changes_that_turn_a_comparison(changes, relation, seen, other, data, wanted):
    comparison = Comparison("here", Relation[relation], seen, other, 1)
    assert bytes.fromhex(wanted) in changes(comparison, bytes.fromhex(data))
