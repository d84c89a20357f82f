"""plans.json: the plan behind each point of a front, numbered from 1."""

from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, PlainValidator, StrictBool, StrictInt

from nppls_jax.errors import InputError
from nppls_jax.io.schema import check_format, validate
from nppls_jax.io.text import MEGABYTE, json_number, json_text, read_document
from nppls_jax.io.values import Keys, exact_number
from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.instance import Instance
from nppls_jax.model.operation import EXACT
from nppls_jax.model.plan import Lot, Plan

FORMAT = 1
_MAX_BYTES = 1000 * MEGABYTE


_Time = Annotated[Decimal, PlainValidator(lambda value: exact_number(value, 10**20, 40))]


class _LotKeys(Keys):
    size: StrictInt = Field(1, ge=1)
    keeps_setup: StrictBool = False
    looks_ahead: StrictBool = False
    stage: StrictInt = 1
    lead: _Time = Decimal(0)
    lag: _Time = Decimal(0)
    hold: _Time = Decimal(0)
    finish: _Time = Decimal(0)

    def lot(self) -> Lot:
        lag = EXACT.subtract(self.lag, self.lead)
        return Lot(self.size, self.keeps_setup, self.stage - 1, lag, self.hold, self.finish, self.looks_ahead)


class _PlanKeys(Keys):
    point: StrictInt
    jobs: tuple[StrictInt, ...]
    routes: tuple[StrictInt, ...]
    holds: tuple[_Time, ...] = ()
    lots: tuple[_LotKeys, ...] = ()
    overtaking: StrictBool = False

    def plan(self) -> Plan:
        jobs, routes = (tuple(number - 1 for number in numbers) for numbers in (self.jobs, self.routes))
        return Plan(jobs, routes, self.holds, lots=(lot.lot() for lot in self.lots), overtaking=self.overtaking)


class _PlansKeys(Keys):
    format: int
    plans: tuple[_PlanKeys, ...]


def plans_text(plans: Sequence[Plan | None]) -> str:
    """The content of plans.json. A point without a plan is left out."""
    rows = [{"point": point} | _plan_keys(plan) for point, plan in enumerate(plans, 1) if plan]
    return json_text({"format": FORMAT, "plans": rows})


def _plan_keys(plan: Plan) -> dict[str, Any]:
    """Without those that have their defaults."""
    keys = {
        "jobs": [job + 1 for job in plan.jobs],
        "routes": [route + 1 for route in plan.routes],
        "holds": [json_number(hold) for hold in plan.holds],
        "lots": [_lot_keys(lot) for lot in plan.lots],
        "overtaking": plan.overtaking,
    }
    return {key: value for key, value in keys.items() if value or key in ("jobs", "routes")}


def _lot_keys(lot: Lot) -> dict[str, Any]:
    """Times in files are never negative, so a lag below 0 is a `lead`."""
    times = {"lead": EXACT.minus(lot.lag), "lag": lot.lag, "hold": lot.hold, "finish": lot.finish}
    keys = {"size": lot.size, "keeps_setup": lot.keeps_setup, "looks_ahead": lot.looks_ahead}
    keys["stage"] = lot.stage + 1 if lot.lag else 0
    keys = {key: value for key, value in keys.items() if value}
    return keys | {key: json_number(time) for key, time in times.items() if time > 0}


def read_plans(path: Path, instance: Instance, points: int) -> list[Plan | None]:
    """The plans of a front of so many `points`, each one that `instance` allows."""
    data = read_document(path, _MAX_BYTES)
    check_format(data, FORMAT, str(path))
    rows = validate(_PlansKeys, data, str(path)).plans
    numbers, every = [row.point for row in rows], range(1, points + 1)
    if numbers != [point for point in every if point in numbers or not instance.past]:  # a kept schedule has no plan
        raise InputError(f"{path}: there must be a plan for each of the points 1 to {points}, in that order")
    plans = {row.point: row.plan() for row in rows}
    for point, plan in plans.items():
        if fault := _fault(plan, instance):
            raise InputError(f"{path}: point {point}: {fault}")
    return [plans.get(point) for point in every]


def _fault(plan: Plan, instance: Instance) -> str | None:
    backlog, jobs = backlog_of(instance), len(backlog_of(instance).jobs)
    if sorted(plan.jobs) != sorted(backlog.jobs):
        return f"jobs: must list each of the jobs {'that are left' if instance.past else f'1 to {jobs}'} once"
    if len(plan.routes) != jobs:
        return f"routes: needs one for each of the {jobs} jobs, but has {len(plan.routes)}"
    if len(plan.holds) not in (0, len(backlog.groups)):
        return f"holds: needs one for each of the {len(backlog.groups)} orders, but has {len(plan.holds)}"
    for job, route in zip(plan.jobs, plan.routes, strict=True):
        if route not in (kind := backlog.groups[backlog.group_of[job]].kind).options:
            return f"routes: job {job + 1}, of type {kind.type!r}, cannot take route {route + 1}"
    if plan.lots and (total := sum(lot.size for lot in plan.lots)) != jobs:
        return f"lots: their sizes add up to {total}, not to the {jobs} jobs"
    for number, (slots, lot) in enumerate(plan.slots_of_lots(), 1):
        if len({(backlog.group_of[plan.jobs[slot]], plan.routes[slot]) for slot in slots}) > 1:
            return f"lots: the jobs of lot {number} must be of one order and take one route"
        if lot.stage not in range(len(instance.stages)):
            return f"lots: lot {number} names stage {lot.stage + 1}, but there are {len(instance.stages)}"
    return None
