"""Objectives of a user's own: functions of a `Timetable`."""

import inspect
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from nppls_jax.backend.traced import TracedFunction
from nppls_jax.engines.general.tables import Tables
from nppls_jax.engines.general.timetable import Timetable, from_rows
from nppls_jax.engines.general.view import Rows, ShopView, as_rows, build_view
from nppls_jax.errors import InputError, InputWarning
from nppls_jax.io.digest import digest
from nppls_jax.io.functions import load_function
from nppls_jax.model.instance import Instance
from nppls_jax.model.schedule import Schedule
from nppls_jax.problems.changes import counter_of_changes
from nppls_jax.rules.objectives import CHANGES, Choice, name_of, own_among

Own = Mapping[str, TracedFunction]


def functions_among(choices: Iterable[Choice], instance: Instance) -> dict[str, Callable[[Timetable], Any]]:
    def function(choice: Choice) -> Callable[[Timetable], Any]:
        if choice == CHANGES:
            return counter_of_changes(instance)
        return load_function(choice) if isinstance(choice, str) else choice

    return {name_of(own): function(own) for own in own_among(choices)}


def traced(functions: Mapping[str, Callable[[Timetable], Any]], shop: ShopView) -> dict[str, TracedFunction] | None:
    """For a shop of these shapes. Each keeps the data that it reads as they are now."""
    shop, shaped = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), shop), jax.ShapeDtypeStruct
    times, places = (shaped((*shop.job_orders.shape, shop.times.shape[-1]), kind) for kind in (np.float32, np.int32))
    example = Timetable._make((times, times, places, places, shop.releases, times, shop))
    return {name: _traced(name, function, example) for name, function in functions.items()} or None


def _traced(name: str, function: Callable[[Timetable], Any], example: Timetable) -> TracedFunction:
    def as_number(value: Any) -> Array:
        if value is None or (value := jnp.asarray(value)).shape or value.dtype.kind == "c":
            found = "None" if value is None else f"{value.dtype}{list(value.shape)}"
            raise InputError(f"objectives: {name} must return one real number for a timetable, not {found}")
        return value.astype(np.float32)

    try:
        with jax.enable_x64(False), jax.disable_jit(False):
            return TracedFunction.of(function, example, as_number)
    except InputError:
        raise
    except jax.errors.JAXTypeError as error:
        advice = "write it with jax.numpy, and with jnp.where in place of if"
        raise InputError(f"objectives: JAX cannot trace {name} ({type(error).__name__}); {advice}") from error
    except Exception as error:  # the user's code may raise anything
        raise InputError(f"objectives: {name} failed on a Timetable: {type(error).__name__}: {error}") from error


def note_obstacles(own: Own | None) -> None:
    for name, function in (own or {}).items():
        if function.obstacle:
            note = f"objectives: {name} runs in plain JAX, which is slower: there is no kernel form for"
            warnings.warn(f"{note} {function.obstacle}", InputWarning, stacklevel=3)


def backend_for(wanted: str, tables: Tables) -> str:
    return "jax" if any(function.obstacle for function in (tables.own or {}).values()) else wanted


def comparable(names: tuple[str, ...], scores: Array) -> Array:
    """Scores that are infinite in each objective if one is no finite number. Outside `jit`, a NaN gets a warning."""
    if not isinstance(scores, jax.core.Tracer) and scores.is_fully_addressable:
        for name, is_nan in zip(names, np.isnan(scores).reshape(-1, len(names)).T, strict=True):
            if is_nan.any():
                note = f"objectives: {name} is NaN for {is_nan.sum():,} of {len(is_nan):,} candidates, which score inf"
                warnings.warn(note, InputWarning, stacklevel=3)
    return _finite_or_all_infinite(scores)


@jax.jit
def _finite_or_all_infinite(scores: Array) -> Array:
    return jnp.where(jnp.isfinite(scores).all(axis=-1, keepdims=True), scores, jnp.inf)


class Scorer:
    """Gives exact schedules their values of a user's objectives, if there are any."""

    def __init__(self, instance: Instance, own: Own | None, shop: ShopView) -> None:
        self._instance, self._own, self._shop = instance, own or {}, shop

    @staticmethod
    def of(instance: Instance, choices: Iterable[Choice]) -> "Scorer":
        shop = build_view(instance).shop
        return Scorer(instance, traced(functions_among(choices, instance), shop), shop)

    def __call__(self, schedule: Schedule) -> Schedule:
        return replace(schedule, own=tuple(self._values(schedule).items())) if self._own else schedule

    def fingerprint(self, schedule: Schedule) -> str:
        """Of the functions' text and data, and of their values on a schedule and a slower one. A NaN is refused.

        So it changes with what they call too, but not with JAX's version.
        """
        values, slower, texts = self._values(schedule), self._values(schedule, stretch=1.7), []
        for name, function in self._own.items():
            if math.isnan(values[name]):
                advice = "look for a division by 0 or by an infinite due date; to rule a plan out, return inf"
                raise InputError(f"objectives: {name} is NaN for the EDD rule's schedule; {advice}")
            with suppress(OSError, TypeError):  # it was typed at a prompt, or is no plain function
                texts.append(inspect.getsource(function.function))
        figures = [f"{value:.5g}" for value in (*values.values(), *slower.values())]
        return digest([texts, figures], *(np.asarray(array).tobytes() for array in jax.tree.leaves(self._own)))

    def _values(self, schedule: Schedule, stretch: float = 1) -> dict[str, float]:
        """Each with the shortest decimal that is its float32."""
        rows = as_rows(self._instance, schedule.operations)
        completion = np.array([delivery.completion for delivery in schedule.deliveries], np.float32)
        with jax.enable_x64(False):
            values = _values(self._own, rows, completion, self._shop, np.float32(stretch))
        return {name: float(str(np.float32(value))) for name, value in values.items()}


@jax.jit
def _values(own: Own, rows: Rows, completion: Array, shop: ShopView, stretch: Array) -> dict[str, Array]:
    rows = rows._replace(start=rows.start * stretch, end=rows.end * stretch, leaves=rows.leaves * stretch)
    times = from_rows(rows, rows.line >= 0, completion * stretch, shop)
    return {name: function(times) for name, function in own.items()}
