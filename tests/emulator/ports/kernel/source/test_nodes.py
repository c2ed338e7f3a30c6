"""The node that is made from a binding and a driver's source."""

import pytest

from i2clab.emulator.ports.kernel.source.examples import Binding
from i2clab.emulator.ports.kernel.source.nodes import NodeMaker, Style, address_for
from i2clab.emulator.ports.kernel.source.requests import requests_in

SCHEMA = """
properties:
  compatible:
    enum: [ "acme,one", "acme,two" ]
  acme,gain:
    enum: [4, 8]
  acme,mode:
    enum:
      - fast
      - slow

required:
  - compatible
  - reg
  - acme,gain
  - acme,mode
  - avdd-supply

examples:
  - |
    spi {
        adc@0 { compatible = "acme,one"; reg = <0>; spi-max-frequency = <1000>; wrong; };
    };
  - |
    i2c {
        adc: adc@2a {
            compatible = "acme,one";
            reg = <0x2a>; /* A comment; with { marks. */
            interrupt-parent = <&gpio>;
            interrupts = <5 8>, <6 8>;
            interrupt-names = "ready", "alert";
            reset-gpios = <&gpio 1 0>;
            io-channels = <&other 0>;
            acme,unknown = <SOMETHING>;
            channel@0 { reg = <0>; label = "a;b"; };
        };
    };
"""
SOURCE = """
#define REFERENCE "vref"
devm_regulator_get(&client->dev, REFERENCE);
devm_gpiod_get(dev, "enable", GPIOD_OUT_LOW);
devm_gpiod_get_optional(dev, "spare", GPIOD_IN);
devm_clk_get_enabled(dev, "mclk");
device_property_read_u32(dev, "shunt-resistor-micro-ohms", &shunt);
"""


@pytest.fixture
def parts(tmp_path):
    (tmp_path / "acme.yaml").write_text(SCHEMA)
    (tmp_path / "acme.c").write_text(SOURCE)
    return Binding(str(tmp_path), "acme.yaml"), requests_in([f"{tmp_path}/acme.c"])


def rows(parts, style):
    node = NodeMaker(*parts).make("acme,two", ["acme,one", "acme,two"], style)
    return set(node.properties.splitlines())


def test_the_example_of_a_sibling_with_all_that_is_required_and_asked_for(parts):
    assert rows(parts, Style.EXAMPLE) == {
        "reset-gpios = <&lines 31 0>;",
        "interrupts-extended = <&lines 30 8>, <&lines 29 8>;",
        'interrupt-names = "ready", "alert";',
        "enable-gpios = <&lines 28 0>;",
        *("vref-supply = <&supply_vref>;", "avdd-supply = <&supply_avdd>;"),
        *("clocks = <&clock>;", 'clock-names = "mclk";'),
        *("acme,gain = <(4)>;", 'acme,mode = "fast";'),
        *("channel@0 {", "reg = <0>;", 'label = "a;b";', "};"),
    }
    assert address_for(parts[0].example("acme,one", ()), parts[1]) == 0x2A


def test_the_other_styles(parts):
    example = rows(parts, Style.EXAMPLE)
    assert rows(parts, Style.FULL) - example == {"shunt-resistor-micro-ohms = <(1000)>;"}
    assert not any("interrupt" in row for row in rows(parts, Style.POLLED))
    names = {row.partition(" ")[0] for row in rows(parts, Style.BARE)}
    assert names == {"interrupts-extended", "vref-supply", "enable-gpios", "clocks", "clock-names"}
