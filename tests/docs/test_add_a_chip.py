"""The example under "Add a chip" in docs/architecture.md works as it stands."""

import re
from pathlib import Path
from types import ModuleType

import i2clab.protocols
from i2clab import Bus
from i2clab.protocols.signatures import AddressTraffic

PAGE = Path(__file__).parents[2] / "docs" / "architecture.md"


def test_the_example_answers_and_is_recognised(monkeypatch):
    section = PAGE.read_text().partition("## Add a chip")[2]
    schemas_code, model_code, *_ = re.findall(r"(?s)```text\n(.*?)```", section)
    schemas, model = ModuleType("tc74"), ModuleType("model")
    exec(schemas_code, vars(schemas))
    monkeypatch.setattr(i2clab.protocols, "tc74", schemas, raising=False)
    exec(model_code, vars(model))
    bus = Bus(model.TC74(temperature=-25))
    assert [bus.write_read(0x48, [pointer], 1) for pointer in (0, 1)] == [b"\xe7", b"\x40"]
    (match,) = schemas.signature(AddressTraffic(0x48, bus.transfers, False))
    assert match.name == "tc74" and not bus.findings
