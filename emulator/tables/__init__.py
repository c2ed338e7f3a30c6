"""From a register table, a C header or SystemRDL to a chip. Importing it loads no reader."""

TEXT_TABLES = (".csv", ".tsv")
WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
HEADERS = (".h", ".hpp", ".c", ".cpp")
RDL = (".rdl",)


def is_table(name: str) -> bool:
    """Return whether the ``name`` in a SPEC is that of a register table's file."""
    return name.lower().endswith((*TEXT_TABLES, *WORKBOOKS, *HEADERS, *RDL))
