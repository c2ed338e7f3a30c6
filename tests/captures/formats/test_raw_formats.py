import subprocess

import exports
import pytest
from exports import LINES, SAMPLE_TABLES
from helpers import cli, need, refusal, wire
from waves import capture

from i2clab import CaptureError, read_capture
from i2clab.captures.formats import sal, text

SECOND_START = 495e-6
"""After the first: 198 quarter periods."""


def right(path, **options):
    transfers = list(read_capture(path, **options))
    assert wire(transfers) == LINES
    assert transfers[1].time - transfers[0].time == pytest.approx(SECOND_START, abs=2e-7)


def written(folder, content):
    (folder / "export").write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / "export"


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(("each", "block"), [(5, 10**6), (250, 7001), (5000, 10**6)])
def test_sal_with_runs_of_one_to_three_bytes(tmp_path, version, each, block):
    right(exports.sal(tmp_path / "a", version, each, block=block))


def test_sal_block_longer_than_one_window(tmp_path, monkeypatch):
    monkeypatch.setattr(sal, "RUN_BYTES", 37)
    right(exports.sal(tmp_path / "a", block=10**6))


def test_sal_is_clipped_to_what_was_kept(tmp_path):
    path = exports.sal(tmp_path / "a", kept=(500e-6, 710e-6))
    assert wire(read_capture(path)) == LINES[1:2]


def test_sal_roles_are_used_and_swapped_ones_explained(tmp_path):
    assert cli("decode", exports.sal(tmp_path / "a")).stderr == ""
    done = cli("decode", exports.sal(tmp_path / "b", roles=(1, 3)), "--format", "wire")
    assert done.stdout.splitlines() == LINES
    assert "clock behaves as SCL and Channel 1 as SDA" in done.stderr


def test_dsview(tmp_path):
    right(exports.dsl(tmp_path / "a"))


@pytest.mark.parametrize("version", [0, 1])
@pytest.mark.parametrize("analog", [False, True])
def test_saleae_binary_as_a_folder_or_as_files(tmp_path, version, analog):
    folder = exports.saleae_binary(tmp_path / "export", version, analog)
    right(folder, glitch_filter=False)
    files = sorted(folder.iterdir())
    assert cli("decode", *files, "--format", "wire").stdout.splitlines() == LINES
    assert "holds one channel" in refusal("decode", files[0])


@pytest.mark.parametrize("name", SAMPLE_TABLES)
def test_tables_of_samples(tmp_path, name):
    right(written(tmp_path, SAMPLE_TABLES[name]), glitch_filter=False)


@pytest.mark.parametrize("name", ["logic 2", "logic 2, gaps", "rigol, indexed"])
def test_rows_split_across_blocks(tmp_path, name, monkeypatch):
    monkeypatch.setattr(text, "BLOCK", 9000 if "rigol" in name else 17)
    right(written(tmp_path, SAMPLE_TABLES[name]))


@pytest.mark.parametrize(
    "options", ["", ":time=true", ":time=true:label=channel:dedup=true", ":value=;:trigger=true"]
)
def test_csv_that_sigrok_writes(tmp_path, options):
    source = capture(tmp_path, *LINES, rate="1.2 MHz")
    output = subprocess.check_output([need("sigrok-cli"), "-i", source, "-O", "csv" + options])
    assert wire(read_capture(written(tmp_path, output))) == LINES


SAVED = {
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.encode("utf-16"),
    "code page": lambda t: ("Gerät 3\n" + t).encode("cp1252"),
    "semicolons": lambda t: t.replace(",", ";").replace(".", ",").encode(),
    "capitals": lambda t: t.upper().encode(),
    "returns": lambda t: t.replace("\n", "\r").encode(),
    "empty rows": lambda t: t.replace("\n", "\r\n,,\r\n\r\n").encode(),
    "notes": lambda t: t.replace("\n", ",seen\n").encode(),
    "title": lambda t: ("Bench 2, run 5\n\n" + t).encode(),
}


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize(
    "content", [SAMPLE_TABLES["logic 1"], exports.ANALYZER], ids=["raw", "list"]
)
def test_files_as_people_save_them(tmp_path, way, content):
    assert wire(read_capture(written(tmp_path, SAVED[way](content)))) == LINES


@pytest.mark.parametrize(
    ("row", "cause"),
    [("0.0006,1,7", "'7' is not 0 or 1"), ("0.0001,1,0", "runs backwards"), ("soon,1,0", "number")],
)
def test_a_bad_row_is_named_after_the_good_ones(tmp_path, row, cause):
    rows = SAMPLE_TABLES["logic 2"].splitlines()
    padding = [f"0.000499{n // 10:03},1,1" for n in range(3000)]
    path = written(tmp_path, "\n".join([*rows[:200], *padding, row, *rows[220:]]))
    transfers = read_capture(path)
    assert str(next(transfers)) == LINES[0]
    with pytest.raises(CaptureError, match=f"line 3201: .*{cause}"):
        list(transfers)


def test_samples_with_no_time_take_the_rate_from_a_flag(tmp_path):
    path = written(tmp_path, "scl,sda\n" + "".join(f"{c},{d}\n" for c, d in exports.STEPS))
    assert "--sample-rate" in cli("decode", path).stderr
    right(path, sample_rate=400_000)


def test_an_unknown_file_gets_the_list_of_formats(tmp_path):
    line = refusal("decode", written(tmp_path, "name,age\nAda,36\nAlan,41\n"))
    assert all(word in line for word in (".sr", ".sal", ".dsl", "VCD", "ftrace", "Export Raw Data"))


def test_limits_are_named(tmp_path):
    wide = "\n".join(",".join([str(n)] + ["1"] * 1100) for n in range(9))
    assert "limit of 1024 columns" in refusal("decode", written(tmp_path, wide))
    endless = SAMPLE_TABLES["logic 2"] + "1" * (text.MAX_LINE + (2 << 20))
    assert "limit of 16 MB" in refusal("decode", written(tmp_path, endless))


def test_sigroks_truncated_times_are_put_right(tmp_path):
    source = capture(tmp_path, *LINES, rate="24 MHz")
    output = subprocess.check_output([need("sigrok-cli"), "-i", source, "-O", "csv:time=true"])
    first, second, _ = read_capture(written(tmp_path, output))
    assert second.time - first.time == pytest.approx(198 * 3 / 24e6, abs=2e-9)


def test_a_line_that_turns_back_between_the_thresholds_is_noted(tmp_path):
    scl, sda = exports.volts(0), exports.volts(1)
    sda[-2000:] = sda[-2000:].clip(1.2)
    rows = [
        f"{n * 6.25e-8:.4e},{c:.2f},{d:.2f}\n"
        for n, (c, d) in enumerate(zip(scl, sda, strict=True))
    ]
    assert "do not cross" in cli("decode", written(tmp_path, "".join(rows))).stderr
    assert "do not cross" not in cli("decode", written(tmp_path, SAMPLE_TABLES["siglent"])).stderr


def test_times_with_too_few_digits_are_noted(tmp_path):
    rows = [f"{n * exports.STEP:.4f},{c},{d}\n" for n, (c, d) in enumerate(exports.STEPS)]
    assert (
        "more digits"
        in cli("decode", written(tmp_path, "Time [s],SCL,SDA\n" + "".join(rows))).stderr
    )


def test_a_rate_in_the_file_wins_over_the_flag(tmp_path):
    done = cli("check", capture(tmp_path, *LINES), "--sample-rate", "24M")
    assert "does nothing" in done.stderr
    assert "within 1 µs" in done.stdout
