"""How drivers are compiled: to show the fuzzer their comparisons, and with UBSAN's checks."""

import re

from i2clab.emulator.ports.kernel.compiling.store import Built

EXACT_LINES = "-g -fno-crossjumping -fno-tree-tail-merge"
"""Without the last two, calls that look alike share their code, and so their line."""
COUNTS_A_BLOCK = "__sanitizer_cov_trace_pc"
_STRING_COMPARISONS = ("memcmp", "strcmp", "strncmp", "strcasecmp", "strncasecmp")
_WAITS = (
    *("wait_for_completion", "wait_for_completion_timeout", "prepare_to_wait_event"),
    *("wait_for_completion_interruptible", "wait_for_completion_interruptible_timeout"),
    *("wait_for_completion_killable", "wait_for_completion_killable_timeout"),
)
_SANITIZERS = {
    "UBSAN_BOUNDS": "bounds-strict",
    "UBSAN_SHIFT": "shift",
    "UBSAN_DIV_ZERO": "integer-divide-by-zero",
}
MAKE_VARIABLES = (
    "LDFLAGS_MODULE=" + " ".join(f"--wrap={name}" for name in (*_STRING_COMPARISONS, *_WAITS)),
    "KBUILD_MODPOST_WARN=1",  # What a module needs of others is looked up when it is loaded.
)
"""Calls of those functions go to adapter/feedback.c first."""
_FOR_FEEDBACK = (
    "-fsanitize-coverage=trace-pc,trace-cmp",
    *(f"-fno-builtin-{name}" for name in _STRING_COMPARISONS),
)
ALL_FLAGS = (EXACT_LINES, *_FOR_FEEDBACK, *_SANITIZERS.values(), *MAKE_VARIABLES)
"""If these change, the modules in the cache are of no more use."""
_IN_THE_ADAPTER = re.compile(r"__sanitizer_cov_\w+|__wrap_\w+")


def compiler_flags(kernel: Built) -> str:
    checks = (name for option, name in _SANITIZERS.items() if option in kernel.config)
    return " ".join([*_FOR_FEEDBACK, *(f"-fsanitize={name}" for name in checks)])


def is_in_the_adapter(symbol: str) -> bool:
    return bool(_IN_THE_ADAPTER.fullmatch(symbol))
