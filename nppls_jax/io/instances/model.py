"""Building and changing an instance in Python."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from nppls_jax.errors import InputError, require_kind, unknown
from nppls_jax.io.instances.files import checked, instance_data, keys_of, parse_instance
from nppls_jax.model.instance import FORMAT, Instance


class Model:
    """A shop that is built or changed in Python, with the checks that an instance file gets.

    A value is checked when it is given, and a call that is refused changes nothing. What ties the parts together is
    checked by `instance`. Every other method returns the model, so calls may be chained.

    Args:
        stages: Their names, in the order in which a job passes them.
        name: The instance's.
        start: The date and time that is time 0. Shifts and dates need it.
        unit: Of all times: `seconds`, `minutes` or `hours`.

    Examples:
        >>> model = nj.Model(["Turn", "Mill"])
        >>> model = model.add_line("A", times={"shaft": [4, 6], "hub": [3, 2]})
        >>> model = model.add_order("SO-1", "shaft", quantity=5, due=40).add_order("SO-2", "hub", quantity=2)
        >>> model.instance()
        <Instance 'instance': 7 jobs in 2 orders, 1 lines of 2 stages>
        >>> nj.Model.of(model.instance()).change_order("SO-1", quantity=9).instance().n_jobs
        11
    """

    def __init__(self, stages: Sequence[str], name: str = "instance", start: Any = None, unit: str = "minutes") -> None:
        self._data = _plain(
            {"format": FORMAT, "name": name, "stages": stages, "start": start, "unit": unit, "lines": []}
        )
        keys_of(self._data, "Model")

    @classmethod
    def of(cls, instance: Instance) -> Self:
        """A model to change. The instance stays as it is.

        Args:
            instance: One that was read, generated or built.
        """
        model = object.__new__(cls)
        model._data = instance_data(checked(instance))
        return model

    def instance(self) -> Instance:
        """The instance as the model now stands."""
        return parse_instance(self._data, "Model")

    def add_line(
        self,
        name: str,
        times: Mapping[str, Sequence[Any]],
        machines: int | Sequence[int] = 1,
        time_factors: Mapping[str, Sequence[float]] | None = None,
    ) -> Self:
        """A production line.

        Args:
            name: The line's.
            times: For each type that it makes, the time at each stage: 0 to skip one, and `"-"` where it cannot.
            machines: How many at each stage, as one number or as one for each. With 0, the line lacks the stage.
            time_factors: By stage, for each of its machines: it takes so many times the line's time.
        """
        entry = {"name": name, "machines": self._for_each_stage(machines), "times": times}
        return self._put("lines", entry | {"time_factors": time_factors})

    def add_jump(self, source: str, target: str, after: str, time: float | None = None) -> Self:
        """Let a job change lines once.

        Args:
            source: The line that it leaves.
            target: The line on which it goes on.
            after: The last stage that it passes on the first.
            time: How long the way takes, on top of any transfer.
        """
        return self._put("jumps", {"from": source, "to": target, "after": after, "time": time})

    def add_transfer(
        self, time: float, *, after: str | None = None, line: str | None = None, type: str | None = None
    ) -> Self:
        """Transport, cooling or curing between two operations. What is left out matches all, and the last match counts.

        Args:
            time: From leaving a machine to arriving at the next operation, nights included.
            after: The stage that a job leaves.
            line: On which line.
            type: For which jobs.
        """
        return self._put("transfers", {"time": time, "after": after, "line": line, "type": type})

    def add_buffer(self, places: int, *, before: str | None = None, line: str | None = None) -> Self:
        """Limit the jobs that wait for a stage. What is left out matches all, and the last match counts.

        Args:
            places: How many may. A job that finds none stays on its machine, and blocks it.
            before: The stage.
            line: On which line.
        """
        return self._put("buffers", {"places": places, "before": before, "line": line})

    def add_order(
        self,
        name: str,
        type: str,
        quantity: int = 1,
        due: Any = None,
        *,
        release: Any = None,
        earliness: float | None = None,
        tardiness: float | None = None,
    ) -> Self:
        """An order.

        Args:
            name: The order's.
            type: What it is for.
            quantity: How many pieces.
            due: A time or a date, or the four corners of a due window.
            release: The time or date before which it cannot start.
            earliness: The weight of being early, by default 5.
            tardiness: The weight of being late, by default 15.
        """
        entry = {"name": name, "type": type, "quantity": quantity, "due": due, "release": release}
        return self._put("orders", entry | {"earliness": earliness, "tardiness": tardiness})

    def add_changeover(
        self,
        time: float,
        *,
        source: str | None = None,
        target: str | None = None,
        line: str | None = None,
        stage: str | None = None,
    ) -> Self:
        """The time to set a machine up for another type. What is left out matches all, and the last match counts.

        Args:
            time: How long it takes.
            source: The type before.
            target: The type after.
            line: Where.
            stage: At which stage.
        """
        return self._put("changeovers", {"time": time, "from": source, "to": target, "line": line, "stage": stage})

    def add_shift(
        self, begin: Any, end: Any, days: str | Sequence[str] | None = None, *, date: Any = None, **where: Any
    ) -> Self:
        """Working time. A machine that no weekly shift matches always works.

        Args:
            begin: A time of day, such as `"06:00"`.
            end: Another. At or before `begin`, it is on the next day.
            days: On which it begins, such as `"Mon-Fri"`. By default all.
            date: In place of `days`, the one day on which it is worked, besides the others.
            **where: `line`, `stage` and `machine` (from 1). What is left out matches all.
        """
        return self._put("shifts", {"from": begin, "to": end, "days": days, "date": date} | where)

    def add_downtime(self, begin: Any, end: Any, **where: Any) -> Self:
        """Maintenance or a holiday.

        Args:
            begin: A time or a date.
            end: A later one.
            **where: As for `add_shift`.
        """
        return self._put("downtime", {"from": begin, "to": end} | where)

    def set_batch_size(self, type: str, pieces: int) -> Self:
        """Move a type's pieces through the shop in batches.

        Args:
            type: Which.
            pieces: How many make one job.
        """
        require_kind("type", type, str, "a name")
        keys_of(self._head() | {"batch_sizes": {type: _plain(pieces)}}, "Model")
        self._data["batch_sizes"] = self._data.get("batch_sizes", {}) | {type: _plain(pieces)}
        return self

    def change_order(self, name: str, /, **changes: Any) -> Self:
        """Change an order, which keeps its place.

        Args:
            name: Which.
            **changes: Any arguments of `add_order`. `None` restores a default.
        """
        index = self._find("orders", name)
        return self._put("orders", self._data["orders"][index] | changes, index)

    def change_line(
        self,
        name: str,
        times: Mapping[str, Any] | None = None,
        machines: int | Sequence[int] | None = None,
        time_factors: Mapping[str, Any] | None = None,
    ) -> Self:
        """Change a line.

        Args:
            name: Which.
            times: For the types that are new or changed. `None` for one takes it away.
            machines: As for `add_line`.
            time_factors: As for `add_line`. They replace all that the line has.
        """
        require_kind("times", times, Mapping | None, "the times of each type")
        line = self._data["lines"][index := self._find("lines", name)]
        counts = line["machines"] if machines is None else self._for_each_stage(machines)
        line = line if time_factors is None else line | {"time_factors": time_factors}
        return self._put("lines", line | {"machines": counts, "times": line["times"] | dict(times or {})}, index)

    def remove_order(self, name: str) -> Self:
        """Take an order away.

        Args:
            name: Which.
        """
        del self._data["orders"][self._find("orders", name)]
        return self

    def _put(self, table: str, entry: dict[str, Any], index: int | None = None) -> Self:
        """Check an entry by itself, and then add it or let it replace another."""
        entry = _plain(entry)
        try:
            keys_of(self._head() | {table: [entry]}, "")
        except InputError as error:
            raise InputError(f"Model: {str(error).replace(f'{table} #1', table, 1)}") from None
        entries = self._data.setdefault(table, [])
        entries[slice(len(entries), None) if index is None else slice(index, index + 1)] = [entry]
        return self

    def _head(self) -> dict[str, Any]:
        return {key: self._data[key] for key in ("format", "stages", "start", "unit") if key in self._data} | {
            "lines": []
        }

    def _find(self, table: str, name: str) -> int:
        if name not in (names := [entry["name"] for entry in self._data.get(table, [])]):
            raise InputError(f"Model: {unknown(table[:-1], name, names)}")
        return names.index(name)

    def _for_each_stage(self, machines: Any) -> Any:
        return [machines] * len(self._data["stages"]) if isinstance(machines, int | np.integer) else machines


def _plain(value: Any) -> Any:
    """A copy in which arrays are lists, and what is `None` is left out."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[s]").item()
    if hasattr(value, "tolist"):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, list | tuple | range) else copy.copy(value)
