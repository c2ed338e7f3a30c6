"""C headers, in the styles that vendors use."""

import pytest
from tables import ADDRESS, addresses, chip_from, fields, read

from i2clab import Bus, InputError


@pytest.fixture
def header(tmp_path):
    return lambda content, options="": chip_from(tmp_path / "ab123.h", content, options)


MARKED = """
#define AB123_I2C_ADDR     UINT8_C(0x18)
#define AB123_CHIP_ID      UINT8_C(0x5A)
#define AB123_REG_CTRL     UINT8_C(0x20)  /* Set-up */
#define AB123_REG_CHIP_ID  UINT8_C(0x0F)
#define AB123_REG_DATA     (AB123_REG_CTRL \\
                            + 010)
#define AB123_LEN_DATA     6
#define AB123_CTRL_ODR_MSK 0xF0
#define AB123_CTRL_ODR_POS 4
#define AB123_CTRL_ON_MSK  0x01
// #define AB123_REG_OLD 0x30
#if 0
#define AB123_REG_TEST 0x31
#endif
"""
WITH_STRUCTS = """
#define PROPERTY_ENABLE (1U)
#define AB123_ID 0x5AU

#define AB123_CHIP_ID 0x0FU
#define AB123_CTRL 0x20U
typedef struct {
#if BYTE_ORDER == BIG_ENDIAN
  uint8_t ODR : 4; uint8_t not_used : 3; uint8_t ON : 1;
#else
  uint8_t ON : 1; uint8_t not_used : 3; uint8_t ODR : 4;
#endif
} ab123_ctrl_t;
#define AB123_DATA 0x28U
typedef enum { AB123_1Hz = 0, AB123_10Hz = 1 } ab123_odr_t;
"""
INTERLEAVED = """
#define AB123_CHIP_ID_REG 0x0F
#define AB123_CHIP_ID_VAL 0x5A
#define AB123_CTRL_REG 0x20
#define  AB123_ODR_MASK GENMASK(7, 4)
#define  AB123_ON BIT(0)
#define AB123_DATA_REG 0x28
#define  AB123_NEW BIT(7)
"""
ADDRESS_AND_DEFAULT = """
#define AB123_ADDRESS 0x18
#define MAX_REGISTER_ADDRESS ((uint8_t) 0x28)
#define CHIP_ID_ADDRESS ((uint8_t) 0x0F)
#define CHIP_ID_DEFAULT ((uint8_t) 0x5A)
#define CTRL_ADDRESS ((uint8_t) 0x20)
#define CTRL_ODR_MASK 0x0F
#define CTRL_ODR_SHIFT 4
#define CTRL_ON (1 << 0)
#define DATA_ADDRESS ((uint8_t) 0x28)
"""
ENUM = """
enum class Register : uint8_t { CHIP_ID = 15, CTRL = 0b100000, DATA = CTRL + 8 };
enum Mode { OFF, ON };
static constexpr uint8_t CHIP_ID_VALUE = 0x5A;
const uint8_t CTRL_ODR_BIT = 7;
const uint8_t CTRL_ODR_LENGTH = 4;
const uint8_t CTRL_ON_BIT = 0;
"""


@pytest.mark.parametrize("text", [MARKED, WITH_STRUCTS, INTERLEAVED, ADDRESS_AND_DEFAULT, ENUM])
def test_one_chip_in_each_style(header, text):
    chip = header(text)
    assert addresses(chip) == {"CHIP_ID": 0x0F, "CTRL": 0x20, "DATA": 0x28}
    assert fields(chip, "CTRL") == {"ODR": (7, 4), "bits3_1": (3, 1), "ON": (0, 0)}
    assert read(chip, 0x0F) == "5A"


def test_it_says_what_it_took_and_left(header, caplog):
    header(MARKED)
    assert "took 3 registers (named AB123_REG_*) with 2 fields, and left 2 names" in caplog.text


def test_values_of_a_field_are_no_registers_and_wide_masks_show_the_width(header):
    chip = header("""
        #define AB123_REG_RESULT 0x00
        #define AB123_REG_CONFIG 0x01
        #define AB123_REG_CONFIG_GAIN_MASK 0x0600
        #define AB123_REG_CONFIG_GAIN_1X 0x0000
        #define AB123_REG_CONFIG_GAIN_4X 0x0400
        #define AB123_REG_CONFIG_2 0x02
    """)
    assert addresses(chip) == {"RESULT": 0, "CONFIG": 1, "CONFIG_2": 2}
    assert [register.size for register in chip.registers] == [2, 2, 2]
    assert chip.registers[1].parse(0x0400)["GAIN"] == "4X"


def test_values_between_registers_that_have_no_mark(header):
    lines = ["ENABLE 0x00", "ENABLE_ON 0x01", "ENABLE_ADC 0x02", "TIME 0x01", "PERS 0x02"]
    lines += [f"PERS_{n}_CYCLES 0x{n:02X}" for n in range(12)]
    lines += ["STATUS 0x05", "DATA 0x06", "WAIT_700MS 0xC0", "RATE 200"]
    chip = header("".join(f"#define AB123_{line}\n" for line in lines))
    assert [*addresses(chip)] == ["ENABLE", "TIME", "PERS", "STATUS", "DATA"]
    assert fields(chip, "ENABLE") == {"bits7_2": (7, 2), "ADC": (1, 1), "ON": (0, 0)}


def test_several_chips_in_one_header(header, caplog):
    text = "".join(f"#define CD456_REG_{name} {n}\n" for n, name in enumerate("WXYZ"))
    text += "#define AB123_REG_A 0\n#define AB123_REG_B 1\n"
    assert [*addresses(header(text))] == ["A", "B"]
    assert "give prefix= to choose from CD456_REG" in caplog.text
    assert [*addresses(header(text, ",prefix=cd456"))] == [*"WXYZ"]


def test_macros_that_are_no_numbers_are_left(header):
    odd = ["A B", "B A", "BIG (1 << 999999999)", "NAUGHT 1 / 0", "F 1.5f", "DEEP " + "(" * 999]
    text = MARKED + "".join(f"#define AB123_REG_{line}\n" for line in odd)
    assert [*addresses(header(text))] == ["CHIP_ID", "CTRL", "DATA"]


def test_a_header_with_no_registers(header):
    with pytest.raises(InputError, match="2 constants, and none looks like a register's"):
        header("#define RETRIES 3\n#define BUFFER 64\nint start(void);\n")


def defines(*lines):
    """A header in which each of the `lines` is a `#define`, but for blank ones and comments."""
    return "".join(f"#define AB123_{x}\n" if x[:1].isalpha() else f"{x}\n" for x in lines)


@pytest.mark.parametrize(
    "text",
    [
        "enum { AB123_GAIN_1 = 0x00, AB123_GAIN_2 = 0x01, AB123_GAIN_4 = 0x02 };",
        defines("ERR_BUS 0x01", "ERR_DATA 0x02", "ERR_CONFIG 0x03"),
        defines("ADDR_GND_GND 0x40", "ADDR_GND_VS 0x41", "ADDR_VS_SDA 0x46"),
        defines("// Register values", "SLOW 0x01", "FAST 0x02", "TURBO 0x03"),
    ],
)
def test_numbers_that_only_rise_are_no_registers(header, text):
    with pytest.raises(InputError, match="none looks like a register's address"):
        header(text)


def test_a_comment_or_a_prefix_says_that_they_are(header):
    lines = ["RED 0x01", "GREEN 0x02", "BLUE 0x03"]
    expected = {"RED": 1, "GREEN": 2, "BLUE": 3}
    assert addresses(header(defines("// Registers", *lines))) == expected
    assert addresses(header(defines(*lines), ",prefix=AB123")) == expected


REGISTERS = ["STATUS 0x00", "CTRL 0x01", "DATA 0x04"]
MARKED_REGISTERS = [f"REG_{line}" for line in REGISTERS]


@pytest.mark.parametrize(
    "lines",
    [
        [*REGISTERS, "", "OUT_MASK 0x9F", "OUT_A 0x20", "OUT_B 0x40", "OUT_C 0x60"],
        [*REGISTERS, "// Sub-commands", *(f"CONTROL_X{n} 0x{n:02X}" for n in range(8))],
        [*REGISTERS, "", "PMBUS_OPEN_ADDRESS 0x70", "PMBUS_14K_ADDRESS 0x71"],
        ["REG_STATUS 0x00", "REG_CTRL 0x01", "REG_CTRL_RESET 0x58", "REG_DATA 0x04"],
        ["REG_COMMAND 0x80", *MARKED_REGISTERS],
        ["L16 NO_OS_BIT(8)", *MARKED_REGISTERS[:2], "REG_DATA (AB123_L16 | 0x04)"],
    ],
)
def test_what_stands_among_the_registers(header, lines):
    assert addresses(header(defines(*lines))) == {"STATUS": 0, "CTRL": 1, "DATA": 4}


@pytest.mark.parametrize("mark", ["", "REG_"])
def test_a_register_that_is_named_like_a_limit(header, mark):
    lines = ["STATUS 0x00", "DATA 0x02", "MAX_CURRENT 0x04", "CONFIG 0x06", "LIMIT 0x08"]
    assert addresses(header(defines(*(mark + x for x in lines))))["MAX_CURRENT"] == 4


def test_the_value_of_who_am_i_is_no_register(header):
    chip = header(defines("CHIP_ID 0x09", "", "WHOAMI 0x0F", "CTRL 0x20", "DATA 0x28"))
    assert ([*addresses(chip)], read(chip, 0x0F)) == (["WHOAMI", "CTRL", "DATA"], "09")


def test_an_enum_of_commands_in_any_order(header):
    codes = {"START": 0x21B1, "READ": 0xEC05, "STOP": 0x3F86, "OFFSET": 0x241D, "SAVE": 0x3615}
    members = ", ".join(f"{name} = {code:#x}" for name, code in codes.items())
    assert addresses(header(f"typedef enum {{ {members} }} AB123_CMD_ID;")) == codes


def test_widths_as_linux_s_camera_drivers_give_them(header):
    chip = header(defines("REG_MODE CCI_REG8(0x3000)", "REG_LINES CCI_REG24_LE(0x3018)"))
    assert [(r.pointer, r.size) for r in chip.registers] == [(0x3000, 1), (0x3018, 3)]
    assert chip.registers[1].order == "little"


BANKS = {
    "macro": "#define AB123_REG(page, n) ((page) * 128 + (n))\n"
    + defines("PAGE AB123_REG(0, 0x7F)", "CTRL AB123_REG(0, 1)", "DATA AB123_REG(0, 2)")
    + defines("GAIN AB123_REG(1, 1)", "TRIM AB123_REG(1, 2)"),
    "names": "enum reg { B0_CTRL = 1, B0_DATA, B0_PAGE = 0x7F, B1_GAIN = 1, B1_TRIM };",
    "comments": defines("REG_PAGE 0x7F", "/* User bank 0 */", "REG_CTRL 0x0001", "REG_DATA 0x0002")
    + defines("", "/* User bank 1 */", "REG_GAIN 0x1001", "REG_TRIM 0x1002"),
}


@pytest.mark.parametrize("style", BANKS)
def test_banks(header, style):
    bus = Bus(header(BANKS[style], ",CTRL=0x11,GAIN=0x22"))
    assert read(bus, 1) == "11"
    bus.write(ADDRESS, b"\x7f\x01")
    assert read(bus, 1) == "22"


def test_many_names_for_the_same_addresses_get_a_note(header, caplog):
    header(defines(*(f"REG_{name}{n} {n}" for name in ("LEFT", "RIGHT") for n in range(4))))
    assert "4 names have the address of an earlier one" in caplog.text


def test_names_that_spell_their_address(header):
    lines = ["R01_CTRL 0x01", "R0A_GAIN 0x0A", "R01FF_REV 0x01FF", "REG_DIV 1", "REG_RATE 9"]
    assert addresses(header(defines(*lines))) == {"R01_CTRL": 1, "R0A_GAIN": 10, "R01FF_REV": 0x1FF}


def test_a_long_list_outweighs_a_tiny_enum_of_registers(header):
    text = defines(*(f"VOLUME{n} 0x{n:02X}" for n in range(12))) + "enum ab123_regs { MCLK };"
    assert addresses(header(text)) == {f"VOLUME{n}": n for n in range(12)}


def test_small_values_among_wide_addresses(header):
    registers = [f"CTRL{n} 0x08{n:02X}" for n in range(5)]
    values = [f"CTRL0_OUT{n} 0x{n:02X}" for n in range(8)]
    assert [*addresses(header(defines(*registers, "", *values))).values()] == [*range(0x800, 0x805)]
