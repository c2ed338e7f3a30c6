"""SystemRDL, through its own compiler."""

import os
from typing import Any

from i2clab.emulator.tables.table import (
    WIDEST_REGISTER,
    FieldEntry,
    RegisterEntry,
    Table,
    identifier,
)
from i2clab.protocols.errors import InputError

_ON_WRITE = {"woclr": "w1c", "wzc": "w0c"}
_NO_PERL = "i2clab_runs_no_perl"
"""The compiler has no switch for this. An unknown opcode stops Perl before it reads the script."""


def read_rdl(path: str) -> Table:
    """Return the registers of the last ``addrmap`` in the file at ``path``.

    Raises:
        InputError: The compiler is not installed, or refuses the file.
    """
    try:
        from systemrdl import RegNode
    except ImportError:
        raise InputError(
            f"{path} needs the SystemRDL compiler; pip install 'i2clab[rdl]'"
        ) from None
    top = _compile(path)
    table = Table(path, byte_addressed=True)
    if top.get_property("littleendian") or top.get_property("bigendian"):
        table.order = "little" if top.get_property("littleendian") else "big"
    paths = []
    for node in top.descendants(unroll=True):
        if isinstance(node, RegNode):
            if node.get_property("regwidth") > WIDEST_REGISTER:
                raise table.error(
                    _place(node),
                    f"{node.inst_name} has over {WIDEST_REGISTER} bits; correct its regwidth",
                )
            paths.append(identifier(node.get_rel_path(top)))
            table.add(_register(node))
    if len({register.name for register in table.registers}) < len(paths):
        for register, name in zip(table.registers, paths, strict=True):
            register.name = name
    return table


def _compile(path: str) -> Any:
    from systemrdl import RDLCompileError, RDLCompiler
    from systemrdl.messages import MessagePrinter, Severity

    errors: list[str] = []

    class Collector(MessagePrinter):  # type: ignore[misc]
        def print_message(self, severity: Any, text: str, src_ref: Any) -> None:
            if severity >= Severity.ERROR:
                line = getattr(src_ref, "line", None)
                where = f"{getattr(src_ref, 'path', path)}, line {line}" if line else path
                errors.append(f"{where}: {' '.join(text.split())}")

    compiler = RDLCompiler(message_printer=Collector(), perl_safe_opcodes=[_NO_PERL])
    try:
        compiler.compile_file(path, [os.path.dirname(path) or "."])
        return compiler.elaborate().top
    except RDLCompileError as error:
        if any("Perl preprocessor" in text for text in errors):
            raise InputError(
                f"{path} has embedded Perl, which is not run; expand its <% %> tags first"
            ) from None
        raise InputError(f"{errors[0] if errors else f'{path}: {error}'}; correct it") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8, which SystemRDL must be; save it so") from None


def _place(node: Any) -> str:
    line = getattr(node.inst.inst_src_ref, "line", None)
    return f"line {line}" if line else ""


def _register(node: Any) -> RegisterEntry:
    width = node.get_property("regwidth")
    fields = [_field(field) for field in node.fields()]
    # A read-only and a write-only field may share bits. Reads show the first.
    readable = sum(field.mask for field in fields if field.access != "wo")
    for hidden in [field for field in fields if field.access == "wo" and field.mask & readable]:
        fields.remove(hidden)
        for field in (field for field in fields if field.mask & hidden.mask):
            field.access, field.volatile = "rw", True
    used = sum(field.mask for field in fields)
    fields += [
        FieldEntry(name="", place=_place(node), shift=bit, width=1, reserved=True, reset=0)
        for bit in range(width)
        if not used >> bit & 1
    ]
    return RegisterEntry(
        name=identifier(node.get_path_segment()),
        place=_place(node),
        address=node.absolute_address,
        width=width,
        help=node.get_property("desc") or node.get_property("name", default=""),
        fields=fields,
    )


def _field(node: Any) -> FieldEntry:
    on_write, reset = node.get_property("onwrite"), node.get_property("reset")
    if node.get_property("singlepulse"):
        access = "sc"
    elif on_write and on_write.name in _ON_WRITE:
        access = _ON_WRITE[on_write.name]
    elif node.is_sw_writable:
        access = "rw" if node.is_sw_readable else "wo"
    else:
        access = "rc" if node.get_property("rclr") else "ro"
    return FieldEntry(
        name=node.inst_name,
        place=_place(node),
        shift=node.low,
        width=node.width,
        access=access,
        reset=reset if isinstance(reset, int) else None,
        volatile=bool(node.is_volatile or on_write or node.get_property("onread")),
        labels={member.value: member.name for member in node.get_property("encode") or ()},
    )
