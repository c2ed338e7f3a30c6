"""Users' modules, in the forms in which they are published."""

import pytest
from helpers import cli, need, refusal
from kernels import driver_with, need_kernel, self_made

VALUE = "cat /sys/bus/i2c/devices/*/value"
OF_TABLE = 'static const struct of_device_id nodes[] = {{.compatible = "acme,planted"}, {}};'


@pytest.fixture(autouse=True)
def _kernel():
    need_kernel()


def run(module, line, *options):
    return cli("run", "--kernel", "--module", module, *options, "--", "sh", "-c", line)


def changed(path, *pairs):
    text = path.read_text()
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new)
    path.write_text(text)
    return path


@pytest.mark.parametrize(
    "edits",
    [
        [("MODULE_DEVICE_TABLE(i2c, ids);", "")],
        [
            ("MODULE_DEVICE_TABLE(i2c, ids);", OF_TABLE),
            (".id_table = ids,", ".driver.of_match_table = nodes,"),
        ],
    ],
)
def test_a_table_needs_no_module_device_table(tmp_path, edits):
    assert run(changed(driver_with(tmp_path), *edits), VALUE, "-dlm75").stdout == "80\n"  # TOS


def test_a_driver_that_names_no_chip_is_refused(tmp_path):
    edits = ("MODULE_DEVICE_TABLE(i2c, ids);", ""), (".id_table = ids,", "")
    module = changed(driver_with(tmp_path), *edits)
    assert "names no chip" in refusal("run", "--kernel", "-dlm75", "--module", module, "--", "true")


def test_a_folder_with_one_file_needs_no_makefile(tmp_path):
    assert run(driver_with(tmp_path).parent, VALUE, "-dlm75").stdout == "80\n"


def test_a_driver_for_an_older_kernel_is_told_so(tmp_path):
    old = "planted_probe(struct i2c_client *client, const struct i2c_device_id *id)"
    module = changed(driver_with(tmp_path), ("planted_probe(struct i2c_client *client)", old))
    assert "another Linux" in refusal("run", "--kernel", "-dlm75", "--module", module, "--", "true")


def test_a_module_that_makes_its_own_device(tmp_path):
    done = run(self_made(tmp_path), "cat /dev/degrees", "-dlm75,temperature=31")
    assert (done.stdout, done.stderr) == ("31\n", "")
    failed = run(self_made(tmp_path), "true", "-dlm75", "--fault=nack@0.1").stderr
    assert "the loading of the module degrees failed: Remote I/O error\n    S 48W+ 01- P" in failed


def test_a_module_that_asks_for_another_bus(tmp_path):
    module = self_made(tmp_path, bus=3)
    assert "give its number with --bus" in run(module, "true", "-dlm75").stderr
    assert run(module, "cat /dev/degrees", "-dlm75", "--bus=3").stdout == "25\n"


def test_a_warning_in_a_function_that_the_compiler_takes_for_cold(tmp_path):
    module = changed(driver_with(tmp_path, "WARN_ON(1)"), ("noinline", "noinline __cold"))
    done = run(module, VALUE, "-dlm75", "--fault=nack@0")
    assert "in fetch_value (planted.c:13)" in done.stderr


def test_a_square_wave_that_nothing_listens_to_is_not_followed(tmp_path):
    """An hour of it has 59 million edges."""
    line = f"{need('i2cset')} -f -y 1 0x68 0x0e 0x18; sleep 3600; {need('i2cget')} -f -y 1 0x68 2"
    assert run(driver_with(tmp_path), line, "-dds3231").stdout == "0x01\n"


def test_a_parameter(tmp_path):
    declared = "static int chosen;\nmodule_param(chosen, int, 0);\nstruct state {"
    edits = ("struct state {", declared), ("(client, 3)", "(client, chosen)")
    module = changed(driver_with(tmp_path), *edits)
    assert run(f"{module},chosen=2", VALUE, "-dlm75").stdout == "75\n"  # THYST
    line = refusal("run", "--kernel", "-dlm75", f"--module={module},choose=2", "--", "true")
    assert "no parameter choose" in line and "chosen" in line


def test_a_message_with_no_newline_belongs_to_its_probe(tmp_path):
    module = changed(driver_with(tmp_path), ("return 0;", 'pr_err("no luck"); return -EIO;'))
    assert "no luck" in run(module, "true", "-dlm75").stderr


def test_a_module_with_no_driver_is_told_of(tmp_path):
    (tmp_path / "idle.c").write_text('#include <linux/module.h>\nMODULE_LICENSE("GPL");\n')
    assert "idle has no I2C driver" in run(tmp_path / "idle.c", "true", "-dlm75").stderr


NODE = 'mine@48 { compatible = "acme,planted"; reg = <0x48>; label = "a}b"; };'
OVERLAYS = (
    f"/plugin/; &i2c1 {{ {NODE} }};",
    f"""/dts-v1/; /plugin/;
    / {{ compatible = "brcm,bcm2835";
        fragment@0 {{ target = <&i2c_arm>; __overlay__ {{ status = "okay"; {NODE} }}; }};
        fragment@1 {{ target-path = "/"; __overlay__ {{ mark = <&gpio 3 0>; }}; }};
        __overrides__ {{ bus = <0>, "+0"; }};
    }};""",
)


@pytest.mark.parametrize("text", OVERLAYS, ids=["short", "long"])
def test_a_boards_overlay_becomes_the_chips_node(tmp_path, text):
    (overlay := tmp_path / "a.dts").write_text(text)
    line = f"{VALUE} /sys/bus/i2c/devices/1-0048/of_node/label"
    assert run(driver_with(tmp_path), line, "-dlm75", "--fragment", overlay).stdout == "80\na}b\0"
    elsewhere = refusal("run", "--kernel", "-dlm75@0x49", "--fragment", overlay, "--", "true")
    assert "mine@48" in elsewhere and "@0x48" in elsewhere
