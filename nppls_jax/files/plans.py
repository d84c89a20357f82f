"""plans.json: the plan behind each point of a front, numbered from 1."""

from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Annotated

from pydantic import PlainValidator, StrictInt

from nppls_jax.errors import InputError
from nppls_jax.files.models import Keys, exact_number
from nppls_jax.files.schema import check_format, validate
from nppls_jax.files.text import MEGABYTE, json_number, json_text, read_document
from nppls_jax.shop.instance import Instance
from nppls_jax.shop.schedule import Plan

FORMAT = 1
_MAX_BYTES = 1000 * MEGABYTE


class _PlanKeys(Keys):
    point: StrictInt
    jobs: tuple[StrictInt, ...]
    routes: tuple[StrictInt, ...]
    holds: tuple[Annotated[Decimal, PlainValidator(lambda value: exact_number(value, 10**20, 40))], ...] = ()


class _PlansKeys(Keys):
    format: int
    plans: tuple[_PlanKeys, ...]


def plans_text(plans: Sequence[Plan]) -> str:
    """The content of plans.json."""
    rows = [
        {"point": point, "jobs": [job + 1 for job in jobs], "routes": [route + 1 for route in routes]}
        | ({"holds": [json_number(hold) for hold in holds]} if holds else {})
        for point, (jobs, routes, holds) in enumerate(plans, 1)
    ]
    return json_text({"format": FORMAT, "plans": rows})


def read_plans(path: Path, instance: Instance, points: int) -> list[Plan]:
    """The plans of a front of so many `points`, each one that `instance` allows."""
    data = read_document(path, _MAX_BYTES)
    check_format(data, FORMAT, str(path))
    rows = validate(_PlansKeys, data, str(path)).plans
    if [row.point for row in rows] != list(range(1, points + 1)):
        raise InputError(f"{path}: there must be a plan for each of the points 1 to {points}, in that order")
    plans = [Plan(tuple(j - 1 for j in row.jobs), tuple(r - 1 for r in row.routes), row.holds) for row in rows]
    for point, plan in enumerate(plans, 1):
        if fault := _fault(plan, instance):
            raise InputError(f"{path}: point {point}: {fault}")
    return plans


def _fault(plan: Plan, instance: Instance) -> str | None:
    if sorted(plan.jobs) != list(range(instance.n_jobs)):
        return f"jobs: must list each of the jobs 1 to {instance.n_jobs} once"
    if len(plan.routes) != instance.n_jobs:
        return f"routes: needs one for each of the {instance.n_jobs} jobs, but has {len(plan.routes)}"
    if len(plan.holds) not in (0, len(instance.orders)):
        return f"holds: needs one for each of the {len(instance.orders)} orders, but has {len(plan.holds)}"
    for job, route in zip(plan.jobs, plan.routes, strict=True):
        job_type = instance.orders[instance.job_orders[job]].type
        if route not in instance.options[job_type]:
            return f"routes: job {job + 1}, of type {job_type!r}, cannot take route {route + 1}"
    return None
