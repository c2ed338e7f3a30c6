"""A built-in model is written with what a user's model has."""

import ast
import re
from pathlib import Path

import pytest

import i2clab
from i2clab import EEPROM, PCF8563, SSD1306, Bus, Register, RegisterDevice

EMULATOR = Path(i2clab.__file__).parent / "emulator"
MODELS = sorted([*(EMULATOR / "devices").glob("*.py"), *(EMULATOR / "chip/families").rglob("*.py")])
BASES = sorted({*(EMULATOR / "chip").rglob("*.py")} - {*MODELS})


def private_members(path):
    """The private names that a file's classes define, and the private attributes that it uses."""
    names = set()
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Attribute):
            names.add(node.attr)
        elif isinstance(node, ast.ClassDef):
            for member in node.body:
                targets = getattr(member, "targets", [getattr(member, "target", None)])
                names |= {getattr(target, "id", "") for target in targets}
                names.add(getattr(member, "name", ""))
    return {name for name in names if re.match("_[a-z]", name)} - {"_replace"}


def module_of(path):
    return ".".join(("i2clab.emulator", *path.relative_to(EMULATOR).with_suffix("").parts))


def classes_in(path):
    module = module_of(path)
    members = vars(__import__(module, fromlist=["*"])).values()
    return [m for m in members if isinstance(m, type) and m.__module__ == module]


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_a_model_uses_no_private_member_of_its_bases(path):
    inherited = {base.__module__ for cls in classes_in(path) for base in cls.__mro__}
    bases = [base for base in BASES if module_of(base) in inherited]
    assert private_members(path) & set().union(*map(private_members, bases)) == set()


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_a_model_reaches_into_no_other_object(path):
    nodes = ast.walk(ast.parse(path.read_text()))
    private = (n for n in nodes if isinstance(n, ast.Attribute) and re.match("_[a-z]", n.attr))
    owners = {ast.unparse(n.value) for n in private if n.attr not in ("_replace", "_asdict")}
    # The last three name instances of a class in the same file.
    assert owners <= {"self", "super()", "twin", "other", "device"}


class Plain(RegisterDevice):
    addresses = (0x20,)
    registers = (Register("A", 0), Register("B", 1), Register("COUNT", 2, access="ro"))


def bytewise(base):
    class Bytewise(base):
        seen = 0

        def observe_read(self, byte):
            self.seen += 1
            return super().observe_read(byte)

        def observe_write(self, byte, acked):
            self.seen += 1
            return super().observe_write(byte, acked)

    Bytewise.name = base.name
    return Bytewise


def poll_plain(bus):
    bus.write(0x20, b"\0\1\2")
    for count in range(4):
        bus.devices[0]["COUNT"], bus.devices[0]["B"] = count, 9 if count == 3 else 2
        bus.write_read(0x20, b"\0", 3)


def poll_clock(bus):
    bus.write(0x51, bytes.fromhex("02 58 59 23 31 00 12 13"))
    for _ in range(12):
        bus.advance(0.3)
        bus.write_read(0x51, b"\0", 16)


def draw(bus):
    for mode in (0, 1, 2):
        bus.write(0x3C, bytes([0, 0x20, mode, 0x21, 100, 20, 0x22, 1, 3, 0xA0 | mode & 1]))
        bus.write(0x3C, b"\x40" + bytes(range(mode, 200)))
        bus.write(0x3C, bytes([0, 0xB2, 0x05, 0x13]))
        bus.write(0x3C, b"\x40rows")


def store(bus):
    bus.write(0x50, b"\x10abc")
    bus.advance(0.01)
    bus.write_read(0x50, b"\x0e", 8)


@pytest.mark.parametrize(
    ("chip", "driver", "mismatches"),
    [(Plain, poll_plain, 1), (PCF8563, poll_clock, 0), (SSD1306, draw, 0), (EEPROM, store, 0)],
)
def test_whole_messages_replay_as_their_bytes_do(chip, driver, mismatches, tmp_path):
    driver(bus := Bus(chip()))
    i2clab.save_capture(bus, path := tmp_path / "bus.sr")
    whole, single = chip(), bytewise(chip)()

    def replayed(model):
        transfers = i2clab.read_capture(path, model)
        return [[str(access) for access in t.meaning] for t in transfers], model.snapshot()

    assert replayed(whole) == replayed(single)
    assert single.seen == sum(len(m.data) for t in bus.transfers for m in t.messages)
    findings = i2clab.check_capture(path, chip())
    assert [f.rule for f in findings].count("model.mismatch") == mismatches


def test_a_learned_chip_takes_an_acknowledged_address_after_any_run_of_refusals(tmp_path):
    class Refusing(i2clab.LearnedCommands):
        addresses = (0x20,)
        refusals = "A*3"

    (bus := Bus(Plain())).write(0x20, b"\0")
    i2clab.save_capture(bus, path := tmp_path / "bus.sr")
    assert "model.mismatch" not in [f.rule for f in i2clab.check_capture(path, Refusing())]
    with pytest.raises(i2clab.NackError):
        Bus(Refusing()).write(0x20, b"\0")
