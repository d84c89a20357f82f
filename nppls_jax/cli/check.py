"""`nppls check`."""

from pathlib import Path
from typing import Annotated

import typer

from nppls_jax.cli.inputs import Columns, Counts, FrozenUntil, Keep, Now, Orders, SkipUnknownTypes

_MOST_SHOWN = 50


def check(
    instance: Annotated[Path, typer.Argument(metavar="INSTANCE", help="An instance file, TOML or JSON.")],
    schedule: Annotated[
        Path | None, typer.Argument(metavar="[SCHEDULE.csv]", help="A schedule to check against it.")
    ] = None,
    orders: Orders = None,
    columns: Columns = None,
    skip_unknown_types: SkipUnknownTypes = False,
    keep: Keep = None,
    now: Now = None,
    frozen_until: FrozenUntil = None,
    progress: Counts = None,
) -> None:
    """Check an instance, or a schedule against it. Exits with 1 if the schedule breaks a rule."""
    from nppls_jax.cli import terminal
    from nppls_jax.io.instances.files import read_instance
    from nppls_jax.io.instances.past import with_past
    from nppls_jax.io.results.schedules import read_schedule
    from nppls_jax.model.checker import check_schedule
    from nppls_jax.model.schedule import assess
    from nppls_jax.rules.objectives import DEFAULT

    shop = read_instance(instance, orders, columns=columns, skip_unknown_types=skip_unknown_types)
    shop = with_past(shop, keep, now, frozen_until, progress)
    if schedule is None:
        terminal.say(f"{instance} is valid: {terminal.describe(shop)}.")
        return

    operations = read_schedule(schedule, shop)
    if broken := check_schedule(shop, operations):
        terminal.say(f"{schedule} has {terminal.counted(len(broken), 'broken rule')}:")
        for rule in broken[:_MOST_SHOWN]:
            terminal.say(f"  {rule}")
        if len(broken) > _MOST_SHOWN:
            terminal.say(f"  ... and {len(broken) - _MOST_SHOWN:,} more")
        raise typer.Exit(1)

    timed = assess(shop, operations)
    objectives = dict.fromkeys([*DEFAULT, *terminal.applicable(shop)])
    terminal.say(f"{schedule} is valid: {terminal.stated(timed, objectives)}.")
    terminal.print_deliveries(shop, timed)
    if warning := terminal.lateness_warning(shop, timed):
        terminal.say(f"warning: {warning}", terminal.err)
