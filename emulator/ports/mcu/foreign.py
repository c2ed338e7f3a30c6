"""Naming an image that is for none of our MCUs: another vendor's, or another STM32 family's.

What could be one of ours is never refused here, and a vendor that is certain is not overruled.
"""

import re
from typing import NamedTuple

from i2clab.emulator.ports.mcu.images import ARMV7E_M, Image
from i2clab.emulator.ports.mcu.vendors import vendors
from i2clab.protocols.errors import InputError

_RP_FLASH = 0x1000_0000
_RP2350_BLOCK = bytes.fromhex("d3deffff")
_IMXRT_FLASH, _NRF_UICR = 0x6000_0000, 0x1000_1000
_ESP_MAGIC, _ESP_BOOT_OFFSET, _ESP_CODE = 0xE9, 0x1000, 0x4000_0000
_PIC18_CONFIG, _PIC16_CONFIG, _MSP430_RESET, _STM8_FLASH = 0x30_0000, 0x400E, 0xFFFE, 0x8000
_PIC32_FLASH = (0x1D00_0000, 0x1FC0_0000)
_MRET_OR_WRITE_TO_MTVEC = re.compile(rb"\x73\x00\x20\x30|\x73[\x10\x90][\x50-\x5f]\x30")
_RISCV_OPENINGS = (0x6F, 0x17, 0x37, 0x13, 0x73)
"""JAL, AUIPC, LUI, ADDI and the CSR instructions."""
_STM32_FLASH = range(0x0800_0000, 0x1000_0000)
_ELF_MACHINES = {
    "EM_RISCV": "a RISC-V MCU",
    "EM_MSP430": "an MSP430",
    "EM_MIPS": "a PIC32 or another MIPS core",
    "EM_DSPIC30F": "a PIC24 or dsPIC",
    "EM_MCHP_PIC": "a PIC",
}


class McuSignature(NamedTuple):
    mcu: str
    addresses: tuple[int, ...]
    """Registers that its start-up code uses, and that our STM32s do not have."""
    names: str = ""
    """A pattern for its vendor's symbols and files."""


_OTHER_FAMILIES = (
    McuSignature("an STM32U5 or STM32WBA", (0x4602_0C00, 0x4602_0800, 0x5602_0C00)),
    McuSignature("an STM32H5", (0x4402_0C00, 0x4402_0800, 0x5402_0C00)),
)
_OTHER_VENDORS = (
    McuSignature(
        "an nRF51",
        (0x4001_E000, 0x4001_E400, 0x4001_E504, 0xF000_0FE0, 0x4000_0104, 0x1000_0130),
        r"nrf5[12]|nrfx_",
    ),
    McuSignature("an nRF53 or nRF91", (0x5003_9000, 0x00FF_0130), r"nrf53|nrf91"),
    McuSignature(
        "a SAMD or SAML",
        (0x4100_4000, 0x4100_4400, 0x4100_8000, 0x0080_6020, 0x0080_6024, 0x0080_0080),
        r"sam[cdel][1257]\d|sercom\d_",
    ),
    McuSignature("a SAM3 or SAM4", (0x400E_0600, 0x400E_0400, 0x400E_0A00), r"sam[34][xsne]"),
    McuSignature(
        "a Kinetis, as on a Teensy 3 or LC",
        (0x4004_7000, 0x4004_8038, 0x4006_4000, 0x4005_2000, 0x4005_200E),
        r"mk\d\d[df]|mkl\d\dz",
    ),
)


def refuse_foreign(image: Image, given: str | None) -> None:
    """``given`` is the MCU that the user has named."""
    if mcu := _identified(image, given):
        raise InputError(f"{image.path} {not_ours(mcu)}")


def not_ours(mcu: str) -> str:
    """What to say after the image's name."""
    ours = [f"{one.name} {', '.join(one.families()).upper()}".strip() for one in vendors()]
    return (
        f"is built for {mcu}, which is not supported; i2clab runs {' and '.join(ours)} "
        "images, so build the driver for the host with 'i2clab cflags'"
    )


def suspected(image: Image, crash_address: int | None) -> str | None:
    """The likely MCU of an image that has failed on our STM32 before it has touched the RCC."""
    if image.mcu:
        return None
    for signature in _OTHER_FAMILIES:
        if crash_address and any(crash_address >> 12 == a >> 12 for a in signature.addresses):
            return signature.mcu
    return _by_flash_at_zero(image)


def _identified(image: Image, given: str | None) -> str | None:
    if image.machine not in (None, "ARM"):
        return _by_elf_machine(image)
    if image.uf2_family and not (image.mcu and _is_ours(image.mcu)):
        return f"the {image.uf2_family}"
    if not image.segments:
        return None
    if mcu := _by_boot_header(image) or _by_flash_address(image):
        return mcu
    if image.machine is None and not image.has_vectors:
        return _by_instructions(image)
    if image.mcu:
        return _unless_ours(image.mcu)
    if _names_nrf52(given) and not _in_stm32_flash(image):
        return _by_core(image)  # Its registers are an nRF51's, and its flash is at 0 as many are.
    if mcu := _by_signature(image) or _by_core(image):
        return mcu
    if given and (image.machine or _in_stm32_flash(image)):
        return None  # What follows is too weak to overrule the user, and the run will tell.
    return _by_flash_at_zero(image) or _by_text(image)


def _names_nrf52(given: str | None) -> bool:
    return (given or "").lower().startswith("nrf52")


def _is_ours(name: str) -> bool:
    return any(
        name.startswith(one.prefix + family) for one in vendors() for family in one.families()
    )


def _unless_ours(name: str) -> str | None:
    return None if _is_ours(name) else f"an {name}"


def _by_elf_machine(image: Image) -> str:
    if image.machine == "EM_XTENSA":
        return "an ESP32 or ESP8266 (Xtensa)"
    if image.machine == "EM_RISCV" and (board := _by_flash_address(image)):
        return f"{board} (RISC-V)"
    if image.machine == "EM_RISCV" and "esp_" in image.names:
        return "an ESP32 (RISC-V)"
    machine = str(image.machine)
    return _ELF_MACHINES.get(
        machine, f"the {machine.removeprefix('EM_')} architecture (not AVR or STM32)"
    )


def _by_boot_header(image: Image) -> str | None:
    """A BIN file does not say where it goes, but a boot ROM needs its own header there."""
    data = image.segments[0][1]
    if not image.raw:
        return None
    if data.startswith(b"FCFB") or data[0x400:0x404] == b"FCFB":
        return "an i.MX RT, as on a Teensy 4"
    if data[7:8] == b"\x10" and is_rp2350(image):
        return "an RP2350"
    header = data[_ESP_BOOT_OFFSET:] if data.startswith(b"\xff" * _ESP_BOOT_OFFSET) else data
    if header[:1] == bytes([_ESP_MAGIC]) and header[7:8] in (b"\x40", b"\x4f"):  # Its entry point.
        return "an ESP32 or ESP8266"
    if re.match(rb"@[\dA-Fa-f]{4,5}\s", data):  # TI-TXT
        return "an MSP430"
    return None


def is_rp2350(image: Image) -> bool:
    """Of one for a Raspberry Pi's flash: it has the block that the RP2350's ROM looks for."""
    return _RP2350_BLOCK in b"".join(content for _, content in image.segments)[:0x1000]


def _by_flash_address(image: Image) -> str | None:
    first = image.segments[0][0] if image.segments else 0
    if first >> 24 == _RP_FLASH >> 24 and is_rp2350(image):
        return "an RP2350"
    if first >> 24 == _IMXRT_FLASH >> 24:
        return "an i.MX RT, as on a Teensy 4"
    return None


def _by_instructions(image: Image) -> str | None:
    """Of a file that names no architecture, and that has no Cortex-M's vector table."""
    first, data = image.segments[0]
    places = {address for address, _ in image.segments}
    if first == 0 and _starts_as_avr(data) and not image.raw:
        return None
    in_pic32_flash = any(address & ~0xF_FFFF in _PIC32_FLASH for address in places)
    if in_pic32_flash and not _in_stm32_flash(image):
        return "a PIC32"
    if _is_riscv(image):
        return "a RISC-V MCU"
    if image.raw or _in_stm32_flash(image):
        return None
    if any(address >> 24 == _ESP_CODE >> 24 for address in places):
        return "an ESP32 or ESP8266"
    if any(address >> 8 == _PIC18_CONFIG >> 8 for address in places):
        return "a PIC18"
    if first == 0 and data[2:4] == b"\x04\0" and not any(data[3::4]):  # GOTO, and 24-bit words
        return "a PIC24 or dsPIC"
    if first == _STM8_FLASH and data.startswith(b"\x82"):
        return "an STM8"
    program = b"".join(content for address, content in image.segments if address < _PIC16_CONFIG)
    if first == 0 and len(program) > 4 and max(program[1::2], default=0xFF) < 0x40:
        return "a PIC10, PIC12 or PIC16"  # Its words have at most 14 bits.
    if first and any(0 <= _MSP430_RESET - a < len(content) for a, content in image.segments):
        return "an MSP430"
    return None


def _is_riscv(image: Image) -> bool:
    opcode = image.segments[0][1][0] & 0x7F
    opens_so = opcode in _RISCV_OPENINGS or opcode & 3 == 1  # Or with a compressed jump.
    return opens_so and any(_MRET_OR_WRITE_TO_MTVEC.search(data) for _, data in image.segments)


def _starts_as_avr(data: bytes) -> bool:
    """With a JMP or an RJMP."""
    return len(data) > 1 and (data[:2] in (b"\x0c\x94", b"\x0d\x94") or data[1] >> 4 == 0xC)


def _in_stm32_flash(image: Image) -> bool:
    if image.raw:
        return (
            image.segments[0][1][7:8] == _STM32_FLASH.start.to_bytes(4)[:1]
        )  # The reset vector's top byte.
    return any(address in _STM32_FLASH for address, _ in image.segments)


def _uses_our_clocks(words: set[int]) -> bool:
    return any(words & vendor.clock_registers() for vendor in vendors())


def _by_signature(image: Image) -> str | None:
    words, at_stm32_address = image.words(), _in_stm32_flash(image)
    if at_stm32_address and _uses_our_clocks(words):
        return None
    has_uicr = any(address >> 12 == _NRF_UICR >> 12 for address, _ in image.segments)
    if has_uicr and not at_stm32_address:
        return _OTHER_VENDORS[0].mcu

    def evidence(signature: McuSignature) -> int:
        named = signature.names and re.search(signature.names, image.names)
        return len(words.intersection(signature.addresses)) + (2 if named else 0)

    best = max(_OTHER_FAMILIES if at_stm32_address else _OTHER_VENDORS, key=evidence)
    # Other vendors have peripherals of their own at the addresses of our RCCs.
    return best.mcu if evidence(best) >= (2 if _uses_our_clocks(words) else 1) else None


def _by_core(image: Image) -> str | None:
    if image.architecture > ARMV7E_M:
        return "a Cortex-M23, M33 or later core"
    return None


def _by_flash_at_zero(image: Image) -> str | None:
    """Weak evidence: an STM32's flash shows at 0 too, though hardly anyone links it there."""
    if _in_stm32_flash(image):
        return None
    return (
        "another Cortex-M, such as an nRF51 or a SAMD (this is not an STM32's image, or it would "
        f"be linked at 0x{_STM32_FLASH.start:08X})"
    )


def _by_text(image: Image) -> str | None:
    """The file names in the HAL's assertions."""
    text = b"".join(data for _, data in image.segments)
    found = re.search(rb"(stm32[a-z][a-z\d])a?xx_(?:hal|ll)", text)
    return _unless_ours(found[1].decode()) if found else None
