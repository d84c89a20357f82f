"""The limits on an instance's size, and the rules that tie its parts together."""

import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence

from nppls_jax.errors import InputError, InputWarning, unknown
from nppls_jax.model.calendar_validation import calendar_faults
from nppls_jax.model.changeovers import unchecked
from nppls_jax.model.instance import CANNOT, Instance
from nppls_jax.model.past.faults import past_faults

MAX_JOBS = 100_000
MAX_PIECES = 10**9
MAX_OPERATIONS = 2_000_000
MAX_ORDERS = 10_000
MAX_STAGES = 200
MAX_LINES = 64
MAX_MACHINES = 64
MAX_PLACES = 100_000
MAX_FACTOR = 1000
MAX_ROUTES = 255
MAX_TABLE_ENTRIES = 20_000_000
MAX_TIME = 10**12
MAX_DECIMAL_PLACES = 20
MAX_NAME_LENGTH = 200


def validate_instance(instance: Instance, source: str, order_places: Sequence[str] = ()) -> None:
    """Raise an `InputError` for the first fault. `order_places` locates orders that came from a table."""
    validate_shop(instance, source)
    if not instance.orders:
        raise InputError(f"{source}: there are no orders; add [[orders]], or give a table of them with --orders")
    for index, fault in _order_faults(instance):
        name = instance.orders[index].name
        place = order_places[index] if order_places else f"{source}: orders #{index + 1} {name!r}"
        raise InputError(f"{place}, {fault}")
    for row, fault in past_faults(instance):
        raise InputError(f"{source}: past, " + (f"job {row.job} at {row.stage}: {fault}" if row else fault))

    for note in _idle_rules(instance):
        warnings.warn(f"{source}: {note}", InputWarning, stacklevel=2)


def _idle_rules(instance: Instance) -> Iterator[str]:
    """The first of each kind that has no effect."""
    first, last = instance.stages[0], instance.stages[-1]
    equal = (
        n for n, rule in unchecked(instance.changeovers) if rule.time and rule.source and rule.source == rule.target
    )
    after_last = (n for n, rule in enumerate(instance.transfers, 1) if rule.time and rule.after == last)
    before_first = (n for n, rule in enumerate(instance.buffers, 1) if rule.before == first)
    only_dated = (n for n, _ in enumerate(instance.shifts[:1], 1) if all(shift.date for shift in instance.shifts))
    for key, numbers, cause in (
        ("changeovers", equal, "there is none between equal types"),
        ("transfers", after_last, "none follows a job's last operation"),
        ("buffers", before_first, "a job takes no place before its first operation"),
        ("shifts", only_dated, "one with a date adds to the weekly shifts, and without any a machine always works"),
    ):
        if number := next(numbers, None):
            yield f"{key} #{number} has no effect: {cause}"


def vouched_for(instance: Instance) -> Instance:
    """Mark an instance as valid. A copy with changes has no mark, and a change to one of its dicts spoils it."""
    vars(instance)["_valid_with"] = _changeable(instance)
    return instance


def is_vouched_for(instance: Instance) -> bool:
    return "_valid_with" in vars(instance) and vars(instance)["_valid_with"] == _changeable(instance)


def _changeable(instance: Instance) -> list[dict]:
    return [
        dict(instance.batch_sizes),
        *(dict(part) for line in instance.lines for part in (line.times, line.time_factors)),
    ]


def validate_shop(instance: Instance, source: str) -> None:
    """All that holds whatever the orders are, and their size."""
    # Each step counts on those before it: nothing is derived from an instance that is too large.
    for step in (_size_faults, _line_faults, _jump_faults, _rule_faults, _batch_faults, calendar_faults):
        for fault in step(instance):
            raise InputError(f"{source}: {fault}")


def known_types(instance: Instance) -> dict[str, None]:
    """The types that some line has times for, ordered or not, as an ordered set."""
    return dict.fromkeys(job_type for line in instance.lines for job_type in line.times)


def _size_faults(instance: Instance) -> Iterator[str]:
    stages, lines, types = len(instance.stages), len(instance.lines), len(instance.types)
    routes = lines + len(instance.jumps)
    if not stages:
        yield "stages: there must be at least one stage"
    if not lines:
        yield "lines: there must be at least one line"
    changeovers = lines * stages * types**2 if instance.changeovers else 0
    machines = max((count for line in instance.lines if line.time_factors for count in line.machines), default=0)
    for place, size, what, limit in (
        ("stages", stages, "stages", MAX_STAGES),
        ("lines", lines, "lines", MAX_LINES),
        ("jumps", routes, "routes (lines + jumps)", MAX_ROUTES),
        ("orders", len(instance.orders), "orders", MAX_ORDERS),
        ("orders", max((order.quantity for order in instance.orders), default=0), "pieces in one", MAX_PIECES),
        ("orders", instance.n_jobs, "jobs (one for each piece, unless its type is in batch_sizes)", MAX_JOBS),
        ("orders", instance.n_jobs * stages, "operations (jobs x stages)", MAX_OPERATIONS),
        (
            "orders",
            len(instance.orders) * routes * stages,
            "times (orders x routes x stages)",
            MAX_TABLE_ENTRIES,
        ),
        ("changeovers", changeovers, "changeovers (lines x stages x types x types)", MAX_TABLE_ENTRIES),
        (
            "time_factors",
            len(instance.orders) * lines * stages * machines,
            "times (orders x lines x stages x machines)",
            MAX_TABLE_ENTRIES,
        ),
    ):
        if size > limit:
            yield f"{place}: {size:,} {what} are above the limit of {limit:,}"


def _line_faults(instance: Instance) -> Iterator[str]:
    stages = len(instance.stages)
    for index, name in _repeats(instance.stages):
        yield f"stages #{index + 1}: the name {name!r} is repeated"
    for index, name in _repeats(line.name for line in instance.lines):
        yield f"lines #{index + 1}: the name {name!r} is repeated"
    for index, line in enumerate(instance.lines, 1):
        place = f"lines #{index} {line.name!r}"
        rows = {"machines": line.machines} | {f"times.{job_type}": row for job_type, row in line.times.items()}
        for key, row in rows.items():
            if len(row) != stages:
                yield f"{place}, {key}: needs one value for each of the {stages} stages, but has {len(row)}"
            if not any(row):
                yield f"{place}, {key}: " + (
                    "the line has none" if key == "machines" else "every time is 0, so a job would skip all stages"
                )
            for stage, count, time in zip(instance.stages, line.machines, row, strict=True):
                if not count and time not in (0, CANNOT):
                    yield f'{place}, {key}: the line has no machine at {stage!r}, so the time there must be "-" or 0'
        for stage, factors in line.time_factors.items():
            yield from _unknown_name(f"{place}, time_factors", "stage", stage, instance.stages)
            if len(factors) != (count := line.machines[instance.stages.index(stage)]):
                yield f"{place}, time_factors.{stage}: needs one for each of {count} machines, not {len(factors)}"


def _jump_faults(instance: Instance) -> Iterator[str]:
    lines, firsts = [line.name for line in instance.lines], dict[tuple[str, str, str], int]()
    for index, jump in enumerate(instance.jumps, 1):
        place = f"jumps #{index}"
        yield from _unknown_name(f"{place}, from", "line", jump.source, lines)
        yield from _unknown_name(f"{place}, to", "line", jump.target, lines)
        yield from _unknown_name(f"{place}, after", "stage", jump.after, instance.stages)
        if jump.source == jump.target:
            yield f"{place}: from and to are the same line, {jump.source!r}"
        if jump.after == instance.stages[-1]:
            yield f"{place}, after: {jump.after!r} is the last stage, so nothing is left to jump to"
        if (first := firsts.setdefault((jump.source, jump.target, jump.after), index)) < index:
            yield f"{place}: the jump from {jump.source!r} to {jump.target!r} is repeated from #{first}"


def _rule_faults(instance: Instance) -> Iterator[str]:
    lines, types = [line.name for line in instance.lines], known_types(instance)
    for index, rule in unchecked(instance.changeovers):
        place = f"changeovers #{index}"
        yield from _unknown_name(f"{place}, line", "line", rule.line, lines)
        yield from _unknown_name(f"{place}, stage", "stage", rule.stage, instance.stages)
        yield from _unknown_name(f"{place}, from", "type", rule.source, types)
        yield from _unknown_name(f"{place}, to", "type", rule.target, types)
    for index, transfer in enumerate(instance.transfers, 1):
        place = f"transfers #{index}"
        yield from _unknown_name(f"{place}, line", "line", transfer.line, lines)
        yield from _unknown_name(f"{place}, after", "stage", transfer.after, instance.stages)
        yield from _unknown_name(f"{place}, type", "type", transfer.type, types)
    for index, buffer in enumerate(instance.buffers, 1):
        yield from _unknown_name(f"buffers #{index}, line", "line", buffer.line, lines)
        yield from _unknown_name(f"buffers #{index}, before", "stage", buffer.before, instance.stages)


def _batch_faults(instance: Instance) -> Iterator[str]:
    types = known_types(instance)
    for job_type in instance.batch_sizes:
        yield from _unknown_name("batch_sizes", "type", job_type, types)


def _order_faults(instance: Instance) -> Iterator[tuple[int, str]]:
    for index, name in _repeats(order.name for order in instance.orders):
        yield index, f"name: the name {name!r} is repeated"
    firsts: dict[str, int] = {}
    for index, order in enumerate(instance.orders):
        if firsts.setdefault(order.type, index) == index and (fault := type_fault(instance, order.type)):
            yield index, f"type: {fault}"


def type_fault(instance: Instance, job_type: str) -> str | None:
    """Why the shop cannot make a type."""
    rows = {line.name: line.times[job_type] for line in instance.lines if job_type in line.times}
    if not rows:
        return unknown("type", job_type, known_types(instance))
    times = {route: own for route in range(len(instance.routes)) if (own := instance.route_times(job_type, route))}
    if not times:
        gaps = [f"line {name!r} cannot do {instance.stages[row.index(CANNOT)]!r}" for name, row in rows.items()]
        return f"{job_type!r} has no possible route: {', '.join(gaps[:6])}, and no jump gets round that"
    idle = (instance.route_name(route) for route, own in times.items() if not any(own))
    return next((f"{job_type!r} would skip all stages on the route {name}" for name in idle), None)


def _unknown_name(place: str, kind: str, name: str | None, known: Collection[str]) -> Iterator[str]:
    if name is not None and name not in known:
        yield f"{place}: {unknown(kind, name, known)}"


def _repeats(names: Iterable[str]) -> Iterator[tuple[int, str]]:
    first: dict[str, int] = {}
    return ((index, name) for index, name in enumerate(names) if first.setdefault(name, index) != index)
