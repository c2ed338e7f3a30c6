"""What a guest is to boot with: its kernel, the given modules, and a node that is made for them."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from i2clab.emulator.chip.device import Device
from i2clab.emulator.ports.kernel.compiling import in_tree, store, tools
from i2clab.emulator.ports.kernel.compiling.blocks import Block, blocks_in
from i2clab.emulator.ports.kernel.compiling.modules import adapter, agent
from i2clab.emulator.ports.kernel.compiling.store import Module
from i2clab.emulator.ports.kernel.driver_node import DriverNodes, NodeSpec
from i2clab.emulator.ports.kernel.fragments import read_fragment
from i2clab.emulator.ports.kernel.matching import given_modules


class KernelSettings(NamedTuple):
    modules: tuple[str, ...] = ()
    fragment: str | None = None
    checked: bool | None = None
    number: int = 1
    """The N of /dev/i2c-N."""
    node: str | None = None
    """As ``--node`` has it."""


class Drivers:
    """It takes a while to make, and serves for any node."""

    def __init__(self, settings: KernelSettings) -> None:
        tools.require([])
        self.kernel = kernel = store.choose(settings.checked, settings.modules)
        adapter(kernel), agent(kernel)  # If they must be compiled, it is not in any run's time.
        self.own = [module for path in settings.modules for module in given_modules(kernel, path)]
        self.takes_a_bus = any(module.takes_a_bus for module in self.own)
        self.fragment = read_fragment(kernel, settings.fragment) if settings.fragment else None
        self.nodes = DriverNodes(kernel, self.own, settings.modules)
        self._given = settings.modules
        self.covered: set[Block] = set()
        """What has run, in any guest."""
        self.has_probed = False

    @cached_property
    def modules(self) -> dict[str, Module]:
        """All that may be loaded, by name."""
        given = {module.name: module for module in self.own}
        return in_tree.with_all_needed(self.kernel, (self.kernel.modules | given).values())

    @cached_property
    def blocks(self) -> set[Block]:
        """Those of the given modules and of all that they need."""
        needed = in_tree.with_all_needed(self.kernel, self.own).items()
        return {block for name, each in needed for block in blocks_in(name, each.path)}

    def node_for(self, given: str | None, chips: Sequence[Device]) -> NodeSpec | None:
        """With no address it is at the first chip that has no Linux driver of its own.

        A driver that was compiled on demand gets one for such a chip without being asked.
        """
        addresses = [chip.address for chip in chips if not chip.linux and chip.address is not None]
        spec = NodeSpec.parse(given) if given else None
        on_demand = all(map(store.is_name, self._given)) and not self.fragment
        on_demand &= all(module.name not in self.kernel.usual for module in self.own)
        if not spec and addresses and self.own and on_demand and self.nodes.compatibles:
            spec = NodeSpec(self.nodes.compatibles[0])
        if spec and spec.address is None:
            others = [chip.address for chip in chips if chip.address is not None]
            spec = spec._replace(address=next(iter(addresses + others), None))
        return spec and self.nodes.completed(spec)
