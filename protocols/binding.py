"""How Linux knows a chip."""

from typing import Literal, NamedTuple


class LinuxBinding(NamedTuple):
    """A chip's node in the device tree.

        linux = LinuxBinding("atmel,24c02", "pagesize = <$page>;")

    In the texts ``$page`` is that attribute of the chip, ``$micro_shunt`` a million times its
    ``shunt``, and ``$label`` the node's label.

    Args:
        compatible: The string that the driver matches, such as ``"nxp,pca9532"``.
        properties: Further properties and child nodes, as device tree source.
        interrupt: The chip's pin that goes to the host, and what on it interrupts.
        config: The kernel options that build its driver.
        beside: Nodes for the root of the tree.
    """

    compatible: str
    properties: str = ""
    interrupt: tuple[str, Literal["low", "high", "falling", "rising"]] | None = None
    config: str = ""
    beside: str = ""


GPIO_CONTROLLER = "gpio-controller; #gpio-cells = <2>;"
INTERRUPTING_GPIO = f"{GPIO_CONTROLLER} interrupt-controller; #interrupt-cells = <2>;"
