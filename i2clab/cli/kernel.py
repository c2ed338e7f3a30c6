import signal

import click

from i2clab.cli.common import emit, notify
from i2clab.cli.live import DURATION

INTERRUPTED = 130
NEARLY_DONE = 0.99
"""The size of a build is only estimated."""


def _end_by_signals() -> None:
    """As by Ctrl-C, unless nohup has asked for one to be ignored."""
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)


@click.group()
def kernel() -> None:
    """Build Linux for --kernel, or survey its I2C drivers."""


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
    from i2clab.emulator.ports.kernel.compiling import building, store, tools
    from i2clab.emulator.progress import ProgressBar
    from i2clab.protocols.errors import listing, printable

    tools.require([])
    _end_by_signals()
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


@kernel.command()
@click.argument("places", metavar="[FOLDER]...", nargs=-1)
@click.option("--out", metavar="DIR", required=True, help="For the results; it goes on from them.")
@click.option("--budget", type=DURATION, default="6s", show_default=True, help="For each driver.")
@click.option("--against", metavar="DIR", help="Show only what is new since that survey.")
@click.option("--shard", metavar="K/N", default="1/1", help="Do only part K of N, from 1.")
@click.option("--jobs", "-j", type=click.IntRange(1), metavar="N", help="All cores by default.")
@click.option("--checked", is_flag=True, help="Use the kernel with KASAN and lockdep.")
@click.option("--seed", type=int, default=0, metavar="N", help="For the random parts.")
@click.option("--ignore", multiple=True, metavar="NAME", help="A verdict not to report.")
@click.option("--format", "form", type=click.Choice(["text", "json"]), default="text")
def survey(
    places: tuple[str, ...],
    out: str,
    budget: float,
    against: str | None,
    shard: str,
    jobs: int | None,
    checked: bool,
    seed: int,
    ignore: tuple[str, ...],
    form: str,
) -> int:
    """Fuzz each I2C driver under some folders of the kernel's tree.

    It builds the drivers, needs no model of their chips, and writes survey.txt, survey.json and
    survey.html. Run it again to go on after a stop. With no FOLDER it only writes those three from
    the results in DIR, as for shards copied there.
    """
    from i2clab.emulator.ports.kernel.compiling import store, tools

    tools.require([])
    from i2clab.cli import surveying
    from i2clab.fuzz.campaign import check_ignored
    from i2clab.fuzz.search.workers import cores
    from i2clab.fuzz.survey import rows, tables
    from i2clab.fuzz.survey.survey import SurveySettings, drivers_under
    from i2clab.protocols.errors import InputError

    part, earlier = surveying.parse_shard(shard), rows.earlier_rows(against) if against else None
    check_ignored(ignore, ())
    if budget <= 0:
        raise InputError("--budget leaves no time; give more than 0, like 6s")
    if places:
        built = store.choose(checked or None, ())
        names = drivers_under(built, places)[part]
        surveying.prepare_folder(out)
        _end_by_signals()
        settings = SurveySettings(budget, seed, ignore)
        done, left = surveying.run_survey(built, names, settings, jobs or cores(), out)
    elif done := sorted(rows.stored_rows(out), key=lambda row: (row.folder, row.module)):
        left = 0
    else:
        raise InputError(f"--out {out} has no results; give a FOLDER, like drivers/hwmon")
    new = None if earlier is None else rows.news(done, earlier)
    in_json = surveying.save_tables(out, done, new)
    emit([in_json.decode().rstrip()] if form == "json" else tables.as_text(done, new, False))
    if left:
        notify([f"stopped with {left} of the drivers left; give the same command to go on"])
        return INTERRUPTED
    return int(rows.has_failed(done, new))
