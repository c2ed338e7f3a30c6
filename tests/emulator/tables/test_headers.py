"""C headers, in the styles that vendors use."""

import pytest
from tables import addresses, chip_from, fields, read

from i2clab import InputError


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
    with pytest.raises(InputError, match="none of its 2 constants looks like a register's"):
        header("#define RETRIES 3\n#define BUFFER 64\nint start(void);\n")
