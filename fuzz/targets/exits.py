"""``os._exit`` and ``os.abort`` in a scenario end that call, and not the fuzzer."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import NoReturn

_real_exit, _real_abort = os._exit, os.abort


class Abort(BaseException):
    """Stands for ``os.abort()``."""


class _CurrentCall:
    process = 0
    """The one in which a scenario is running. A child that it forks exits as usual."""
    exit: BaseException | None = None


def begin_call() -> None:
    _CurrentCall.process, _CurrentCall.exit = os.getpid(), None


def end_call() -> BaseException | None:
    """What would have ended the process, even if it was caught or raised in another thread."""
    _CurrentCall.process = 0
    return _CurrentCall.exit


def _raise_in_a_call(error: BaseException) -> None:
    if _CurrentCall.process == os.getpid():
        _CurrentCall.exit = _CurrentCall.exit or error
        raise error


def _exit(status: int) -> NoReturn:
    _raise_in_a_call(SystemExit(status))
    _real_exit(status)


def _abort() -> NoReturn:
    _raise_in_a_call(Abort())
    _real_abort()


@contextmanager
def intercepted() -> Iterator[None]:
    """In ``os``, and in each module that has imported them by name."""
    with ExitStack() as undo:
        for module in list(sys.modules.values()):
            for name, real, ours in (("_exit", _real_exit, _exit), ("abort", _real_abort, _abort)):
                if getattr(module, "__dict__", {}).get(name) is real:
                    undo.callback(setattr, module, name, real)
                    setattr(module, name, ours)
        yield
