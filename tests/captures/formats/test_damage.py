"""Damaged files give a clear error or a partial result."""

import zipfile
from contextlib import suppress

import exports
import pytest
from helpers import cli, wire
from hypothesis import given, settings
from hypothesis import strategies as st
from waves import capture, vcd_text

from i2clab import InputError, check_capture, read_capture

INSERTS = [b",", b"\n", b'"', b"-", b"1e999", b"nan", b"9" * 30, b"\xff" * 8, b"\0" * 8, b"#", b"."]
edits = st.lists(
    st.tuples(
        st.one_of(st.integers(0, 300), st.integers(0, 1 << 20)),
        st.sampled_from([0, 1, 1, 8, 60, 1 << 20]),
        st.one_of(st.binary(max_size=8), st.sampled_from(INSERTS)),
    ),
    min_size=1,
    max_size=3,
)
quick = settings(max_examples=40, derandomize=True, deadline=None, database=None)
TEXTS = {**exports.SAMPLE_TABLES, **exports.LISTINGS, "vcd": vcd_text(exports.STEPS)}
ARCHIVES = {
    "sr": lambda folder: capture(folder, *exports.LINES),
    "sal 1": lambda folder: exports.sal(folder / "a", 1, 70),
    "sal 2": lambda folder: exports.sal(folder / "a", 2, 70),
    "dsl": lambda folder: exports.dsl(folder / "a"),
}
pytestmark = pytest.mark.filterwarnings("error")


def damaged(data, changes, in_place=False):
    for place, size, new in changes:
        place %= len(data) or 1
        data = data[:place] + new + data[place + (len(new) if in_place and size < 60 else size) :]
    return data


def survives(path):
    try:
        check_capture(path, "cat9532")
    except InputError as error:
        assert path.name in str(error)


@pytest.mark.parametrize("name", TEXTS)
def test_text(tmp_path, name):
    each(tmp_path / "export", TEXTS[name].encode()[:40_000])


def each(path, data, in_place=False, target=None):
    @quick
    @given(edits)
    def run(changes):
        path.write_bytes(damaged(data, changes, in_place))
        survives(target or path)

    run()


@pytest.mark.parametrize("version", [0, 1])
@pytest.mark.parametrize("analog", [False, True])
def test_saleae_binary(tmp_path, version, analog):
    folder = exports.saleae_binary(tmp_path / "export", version, analog)
    path = min(folder.iterdir())
    each(path, path.read_bytes(), True, folder)


@pytest.mark.parametrize("name", ARCHIVES)
def test_archives_and_their_members(tmp_path, name):
    path = ARCHIVES[name](tmp_path)
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    each(path, path.read_bytes(), True)

    @settings(quick, max_examples=120)
    @given(st.sampled_from(list(members)[:4]), edits)
    def run(victim, changes):
        with zipfile.ZipFile(path, "w") as archive:
            for member, data in members.items():
                archive.writestr(member, damaged(data, changes, True) if member == victim else data)
        survives(path)

    run()


def test_a_cut_binary_export_keeps_what_came_before(tmp_path):
    folder = exports.saleae_binary(tmp_path / "export")
    path = folder / "digital_0.bin"
    path.write_bytes(path.read_bytes()[:-100])
    done = cli("decode", folder, "--format", "wire")
    assert (done.returncode, done.stdout.splitlines()[:2]) == (2, exports.LINES[:2])
    assert "digital_0.bin is damaged: it is cut off" in done.stderr


@pytest.mark.parametrize("cut", range(1, 14))
def test_a_csv_cut_inside_its_last_row_loses_no_earlier_one(tmp_path, cut):
    (tmp_path / "a").write_text(exports.SAMPLE_TABLES["logic 2"][:-cut])
    found = []
    with suppress(InputError):
        found.extend(read_capture(tmp_path / "a"))
    assert wire(found) == exports.LINES
