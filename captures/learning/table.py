"""Writing a chip's file from its register table."""

from i2clab.captures.learning.learn import Lesson, check_class_name
from i2clab.emulator.catalog import Spec, parse_spec
from i2clab.emulator.tables import is_table, loading
from i2clab.emulator.tables.settings import split_options
from i2clab.emulator.tables.source import table_source
from i2clab.protocols.addresses import address_key
from i2clab.protocols.errors import InputError


def table_spec(argument: str) -> Spec | None:
    """Return the SPEC in an ``argument`` of ``learn``, if it names a table and not a capture."""
    if loading.holds_registers(argument) and "=" not in argument:
        return Spec(argument, None, {})
    head = argument.partition(",")[0]
    is_spec = is_table(head.rpartition("@")[0]) or (is_table(head) and "=" in argument)
    return parse_spec(argument) if is_spec else None


def learn_table(spec: Spec, address: int | None, name: str | None, notices: list[str]) -> Lesson:
    """Write the table of a ``spec`` as a class of this ``name``, which has the SPEC's options.

    Raises:
        InputError: The table, an option or the name cannot be used.
    """
    check_class_name(name)
    if spec.address is not None:
        if address not in (None, address_key(spec.address)):
            raise InputError(f"{spec.name} has an address after @ and in --address; give one")
        address = address_key(spec.address)
    settings, presets = split_options(spec.name, spec.options)
    table = loading.read_table(spec.name, settings)
    name = name or loading.class_name(spec.name)
    source = table_source(table, settings, name, address, presets)
    chip = loading.run_source(source, name)()
    notices += loading.notes(table)
    if table.details:
        notices.append("a comment at the end of the written file says what was left out")
    return Lesson(source, [chip], [])
