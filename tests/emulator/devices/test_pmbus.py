"""PMBus on a live bus. Sections are those of Part II of the specification, revision 1.2."""

from contextlib import suppress

import pytest
from helpers import cli, need, rules

from i2clab import Bus, InputError, NackError, PMBus, SMBus

PAGE, OPERATION, ON_OFF_CONFIG, CLEAR_FAULTS, WRITE_PROTECT = 0x00, 0x01, 0x02, 0x03, 0x10
VOUT_MODE, VOUT_COMMAND, VOUT_TRIM, VOUT_MAX, MARGIN_HIGH = 0x20, 0x21, 0x22, 0x24, 0x25
STATUS_WORD, STATUS_VOUT, STATUS_IOUT, STATUS_INPUT, STATUS_HEAT, STATUS_CML = range(0x79, 0x7F)
READ_VIN, READ_VOUT, READ_IOUT, READ_HEAT, READ_POUT = 0x88, 0x8B, 0x8C, 0x8D, 0x96
OFF = 0x0840  # With POWER_GOOD#.


class Host:
    def __init__(self, **options):
        self.chip = PMBus(**options)
        self.bus = Bus(self.chip)
        self._smbus = SMBus(self.bus)
        self._smbus.enable_pec(self.chip.pec)

    def __getattr__(self, name):
        return lambda *arguments: getattr(self._smbus, name)(0x58, *arguments)

    def linear11(self, code):
        word = self.read_word_data(code)
        return (((word & 0x7FF) ^ 0x400) - 0x400) * 2.0 ** (((word >> 11) ^ 0x10) - 0x10)

    def status(self):
        return self.read_word_data(STATUS_WORD)


def test_linear_formats():
    host = Host(vin=230, vout=12, iout=-2.5, temperature=0, exponent=-11)
    assert [host.linear11(code) for code in (READ_VIN, READ_IOUT, READ_HEAT)] == [230, -2.5, 0]
    assert (host.read_byte_data(VOUT_MODE), host.read_word_data(READ_VOUT)) == (0x15, 12 * 2048)
    assert (host.linear11(READ_POUT), host.status(), rules(host.bus)) == (-30, 0, [])


def test_direct_format_and_its_coefficients():
    """7.2.2: Y = (mX + b) * 10^R. 14.1: m and b come low byte first, and then R."""
    host = Host(format="direct", iout=10, direct_iout="807/20475/-1")
    assert (host.read_byte_data(VOUT_MODE), host.read_word_data(READ_IOUT)) == (0x40, 2854)
    assert bytes(host.block_process_call(0x30, [READ_IOUT, 1])) == bytes.fromhex("2703 FB4F FF")


@pytest.mark.parametrize("text", ["1/2", "0/0/0", "a/b/c", "1/0/99", "1/2/3/4", 5])
def test_bad_coefficients_are_refused(text):
    with pytest.raises(InputError, match="m/b/R"):
        PMBus(direct_vin=text)


def test_query_and_capability():
    """Tables 7 and 8."""
    host = Host()
    answers = [host.block_process_call(0x1A, [code]) for code in (READ_VIN, 0x51, 0x03, 0x91, 7)]
    assert answers == [[0xA0], [0xE0], [0xDC], [0], [0]]
    assert (host.read_byte_data(0x19), Host(pec=False).read_byte_data(0x19)) == (0xB0, 0x30)


@pytest.mark.parametrize("form", ["linear", "direct"])
def test_each_command_that_query_calls_readable_can_be_read(form):
    host = Host(format=form)
    calls = (0x06, 0x1A, 0x1B, 0x30)
    codes = [n for n in range(256) if host.block_process_call(0x1A, [n])[0] & 0x20]
    assert {READ_VIN, 0x90, 0x95, 0xA1, 0x99} < {*codes}
    for code in {*codes} - {*calls}:
        host.bus.write_read(0x58, [code], 1)
    assert (host.status(), rules(host.bus)) == (0, [])


def test_the_output_follows_command_margin_trim_and_maximum():
    """9.2 and 13.5."""
    host = Host(vout=2)
    host.write_word_data(VOUT_COMMAND, 1024 + 64)
    host.write_word_data(VOUT_TRIM, 0xFFE0)
    assert host.chip.output_voltages == [2.0625]
    host.write_word_data(MARGIN_HIGH, 1536)
    host.write_word_data(VOUT_MAX, 1280)
    host.write_byte_data(OPERATION, 0xA4)  # Ignore faults.
    assert (host.read_word_data(READ_VOUT), host.read_byte_data(STATUS_VOUT)) == (1280, 0x08)
    assert host.status() == 0x8001
    host.write_byte_data(OPERATION, 0xA8)
    assert host.read_byte_data(STATUS_VOUT) == 0xC8


@pytest.mark.parametrize(
    ("option", "value", "register", "detail", "word"),
    [
        ("vout", 3.7, STATUS_VOUT, 0x40, 0x8001),
        ("vout", 4, STATUS_VOUT, 0xC0, 0x8021),
        ("vout", 2, STATUS_VOUT, 0x30, 0x8801),
        ("iout", 130, STATUS_IOUT, 0xA0, 0x4011),
        ("vin", 10, STATUS_INPUT, 0x30, 0x2009),
        ("vin", 5, STATUS_INPUT, 0x38, 0x2009 | OFF),
        ("fan_speed", 0, 0x81, 0x80, 0x0401),
        ("temperature", 130, STATUS_HEAT, 0xC0, 0x0004),
    ],
)
def test_a_fault_is_latched_until_it_is_gone_and_cleared(option, value, register, detail, word):
    """Tables 15 to 19, and 10.2."""
    host = Host()
    usual = getattr(host.chip, option)
    setattr(host.chip, option, value)
    host.write_byte(CLEAR_FAULTS)
    assert (host.read_byte_data(register), host.status()) == (detail, word)
    assert host.read_byte_data(0x78) == word & 0xFF
    setattr(host.chip, option, usual)
    host.write_byte_data(register, 0x40)
    assert host.read_byte_data(register) == detail & ~0x40
    host.write_byte(CLEAR_FAULTS)
    assert host.status() == 0


@pytest.mark.parametrize(("response", "later"), [(0x80, 0), (0xC0, 3.3), (0xB8, 3.3)])
def test_fault_responses(response, later):
    """Table 4, and 10.7."""
    host = Host()
    host.write_byte_data(0x50, response)
    host.chip.temperature = 140
    assert (host.status(), host.read_word_data(READ_VOUT)) == (OFF | 0x04, 0)
    host.chip.temperature = 30
    host.write_byte(CLEAR_FAULTS)
    assert host.chip.output_voltages == [later]
    host.write_byte_data(OPERATION, 0x00)
    host.write_byte_data(OPERATION, 0x80)
    assert host.chip.output_voltages == [3.3]


def test_the_control_pin_counts_once_it_is_configured():
    host = Host(control="low")
    assert host.status() == 0
    host.write_byte_data(ON_OFF_CONFIG, 0x16)
    assert host.status() == OFF
    host.chip.set_pin("CONTROL", True)
    assert host.status() == 0


def test_smbalert():
    """10.3: an alert response releases it, and so does CLEAR_FAULTS if the fault is gone."""
    host = Host()
    host.write_word_data(0x1B, 0x40 << 8 | STATUS_HEAT)
    assert host.block_process_call(0x1B, [STATUS_HEAT]) == [0x40]
    host.chip.temperature = 110
    assert host.chip.get_pin("SMBALERT")
    host.chip.temperature = 130
    assert not host.chip.get_pin("SMBALERT")
    assert host.bus.read(0x0C, 1) == b"\xb0"
    host.chip.temperature = 131
    assert host.chip.get_pin("SMBALERT")
    host.write_byte(CLEAR_FAULTS)
    assert not host.chip.get_pin("SMBALERT")
    host.chip.temperature = 25
    host.write_byte(CLEAR_FAULTS)
    assert host.chip.get_pin("SMBALERT")


def test_of_two_alerts_the_lower_address_comes_first():
    bus = Bus(PMBus(0x59, temperature=130), PMBus(0x40, temperature=130))
    assert [bus.read(0x0C, 1)[0] >> 1 for _ in range(2)] == [0x40, 0x59]


def test_pages():
    host = Host(pages=3, vout=1)
    host.chip.set_page(2, iout=40)
    host.write_byte_data(PAGE, 1)
    host.write_byte_data(OPERATION, 0x40)
    host.write_block_data(0x05, [2, VOUT_COMMAND, 0x20, 0x02])
    assert host.chip.output_voltages == [1, 0, 1.0625]
    assert host.block_process_call(0x06, [2, READ_IOUT]) == [0x80, 0xE2]  # 640 / 16
    host.write_byte_data(PAGE, 3)
    assert (host.read_byte_data(PAGE), host.read_byte_data(STATUS_CML)) == (1, 0x40)
    host.write_byte_data(PAGE, 0xFF)
    host.write_byte_data(OPERATION, 0)
    assert (host.chip.output_voltages, rules(host.bus)) == ([0, 0, 0], ["pmbus.no-such-page"])
    with pytest.raises(InputError, match="no page 3"):
        host.chip.set_page(3, vout=1)


@pytest.mark.parametrize(
    ("data", "cml", "rule"),
    [
        ("D0", 0x80, "unsupported-command"),
        ("01 00 00", 0x20, "bad-pec"),
        ("01 FF", 0x40, "invalid-data"),
        ("20 40", 0x40, "invalid-data"),
        ("10 01", 0x40, "invalid-data"),
        ("21 00", 0x00, "incomplete-command"),
    ],
)
def test_communication_faults(data, cml, rule):
    """10.8 and 10.9."""
    host = Host()
    with suppress(NackError):
        host.bus.write(0x58, bytes.fromhex(data))
    assert (host.read_byte_data(STATUS_CML), host.status()) == (cml, 0x02 if cml else 0)
    assert (rules(host.bus), host.chip.get_pin("SMBALERT")) == ([f"pmbus.{rule}"], not cml)


def test_write_protect():
    """Table 6."""
    host = Host(vout=1)
    host.write_byte_data(WRITE_PROTECT, 0x40)
    host.write_word_data(VOUT_COMMAND, 500)
    assert (host.chip.output_voltages, rules(host.bus)) == ([1], ["pmbus.write-protected"])
    host.write_byte_data(WRITE_PROTECT, 0x20)
    host.write_word_data(VOUT_COMMAND, 496)
    assert host.chip.output_voltages == [0.96875]


def test_the_user_store_outlasts_power_and_wins_over_the_default_store():
    host = Host(vout=1)
    for word, store in ((520, 0x15), (530, 0x11)):
        host.write_word_data(VOUT_COMMAND, word)
        host.write_byte(store)
    host.chip.reset()
    assert host.read_word_data(VOUT_COMMAND) == 520
    host.write_byte_data(0x14, VOUT_COMMAND)
    assert host.read_word_data(VOUT_COMMAND) == 530


def test_i2c_tools_with_a_pec():
    get, put = need("i2cget"), need("i2cset")
    script = f"{put} -y 1 0x58 0x21 0x0680 wp; {get} -y 1 0x58 0x8b wp; {get} -y 1 0x58 0x9a sp"
    done = cli("run", "-dpmbus,model=AB", "--", "sh", "-ec", script)
    assert (done.returncode, done.stdout) == (0, "0x0680\n0x41 0x42\n")
