import signal

import click

from i2clab.cli.common import emit, notify

NEARLY_DONE = 0.99
"""The size of a build is only estimated."""


@click.group()
def kernel() -> None:
    """Build the Linux kernel in which 'run --kernel' and 'fuzz --kernel' try its drivers."""


@kernel.command()
@click.option("--source", metavar="PATH", help="Your own tree or archive; else Debian's 6.12.")
@click.option(
    "--config",
    "options",
    multiple=True,
    metavar="OPTION",
    help="Add one, like SENSORS_TMP102 or FOO=y, or a file of them.",
)
@click.option("--checked", is_flag=True, help="The variant with KASAN and lockdep.")
def build(source: str | None, options: tuple[str, ...], checked: bool) -> None:
    """Build User-Mode Linux into the cache, or bring it up to date.

    The first build takes minutes, and needs no root. It replaces the variant's last kernel, so
    give --source and --config each time.
    """
    from i2clab.emulator.ports.kernel import building, store, tools
    from i2clab.emulator.progress import ProgressBar
    from i2clab.protocols.errors import listing, printable

    tools.require([])
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    progress, earlier = ProgressBar(), store.built(store.VARIANTS[checked])
    try:
        built, absent = building.build(
            source,
            options,
            checked,
            lambda phase, share: progress.show(phase, min(share, NEARLY_DONE)),
        )
    finally:
        progress.clear()
    if absent:
        notify([f"this source lacks {listing(absent, 6)}, so some chips may not bind"])
    if earlier and (dropped := sorted(earlier.options.keys() - built.options.keys())):
        notify([f"the last kernel had {listing(dropped, 6)}; give --config again to keep that"])
    state = "up to date" if earlier and earlier.folder == built.folder else "ready"
    checks = " with KASAN and lockdep" if checked else ""
    emit(
        [printable(f"Linux {built.release}{checks} is {state}, with {len(built.modules)} modules.")]
    )
