"""The PCA9555's registers: the PCA9554's four, each as a pair for the two ports."""

from collections.abc import Iterator

from i2clab.protocols import expander
from i2clab.protocols.binding import INTERRUPTING_GPIO, LinuxBinding
from i2clab.protocols.registers import Register
from i2clab.protocols.signatures import LCD_ENABLE, AddressTraffic, Confidence, Match


def _pair(single: Register) -> tuple[Register, ...]:
    return tuple(
        Register(
            f"{single.name}{port}",
            2 * single.address + port,
            single.schema,
            reset=single.reset,
            access=single.access,
            help=single.help,
        )
        for port in (0, 1)
    )


INPUT, OUTPUT, POLARITY, CONFIG = map(_pair, expander.REGISTERS)
REGISTERS = (*INPUT, *OUTPUT, *POLARITY, *CONFIG)

LINUX = LinuxBinding(
    "nxp,pca9555",
    INTERRUPTING_GPIO,
    interrupt=("INT", "low"),
    config="GPIO_PCA953X GPIO_PCA953X_IRQ",
)


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    in_table = traffic.pointers <= {register.address for register in REGISTERS}
    directed = traffic.stored & {register.address for register in CONFIG}
    used = traffic.pointers & {register.address for register in (*INPUT, *OUTPUT)}
    writes_inputs = traffic.stored & {register.address for register in INPUT}
    if in_table and directed and used and not (writes_inputs or traffic.is_strobed(LCD_ENABLE)):
        yield Match(
            Confidence.POSSIBLE, "pca9555", "its pairs of registers", family="a PCA9555 or PCA9535"
        )
