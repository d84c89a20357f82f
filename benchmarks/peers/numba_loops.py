"""The problems of `benchmarks.evaluators` in Numba, under the same names. Each takes all the candidates.

A scalar loop does only the work that its candidate needs. Those `in_lanes` are Numba's strongest form: rewritten by
hand, for a fixed number of stages, so that the innermost loop runs over several candidates and becomes vectors.
"""

from typing import Any

import numba
import numpy as np
from numpy import ndarray

_LANES = 64


@numba.njit
def blocking_flow_shop(times: ndarray, sequences: ndarray) -> ndarray:
    results, stages = np.empty(len(sequences), np.int32), times.shape[1]
    left = np.empty(stages + 1, np.int32)
    for row, sequence in enumerate(sequences):
        left[:] = 0
        for job in sequence:
            now = left[0]
            for machine in range(stages):
                now = left[machine] = max(now + times[job, machine], left[machine + 1])
        results[row] = left[stages - 1]
    return results


@numba.njit
def blocking_flow_shop_in_lanes(times: ndarray, sequences: ndarray) -> ndarray:
    results, stages = np.empty(len(sequences), np.int32), 20
    left, own = np.empty((stages + 1) * _LANES, np.int32), np.empty(stages * _LANES, np.int32)
    table = times.reshape(-1)
    for first in range(0, len(sequences), _LANES):
        left[:] = 0
        for slot in range(sequences.shape[1]):
            for lane in range(_LANES):
                row = np.uint64(sequences[first + lane, slot] * stages)
                for machine in range(stages):
                    own[machine * _LANES + lane] = table[row + np.uint64(machine)]
            for lane in range(_LANES):
                now = left[lane]
                for machine in range(stages):
                    at = machine * _LANES + lane
                    now = left[at] = max(np.int32(now + own[at]), left[at + _LANES])
        results[first : first + _LANES] = left[(stages - 1) * _LANES : stages * _LANES]
    return results


@numba.njit
def hybrid_flow_shop(times: ndarray, sequences: ndarray) -> ndarray:
    results, free = np.empty(len(sequences), np.int32), np.empty((times.shape[1], 3), np.int32)
    for row, sequence in enumerate(sequences):
        free[:] = 0
        for job in sequence:
            now = 0
            for stage in range(times.shape[1]):
                best = 0
                for machine in (1, 2):
                    best = machine if free[stage, machine] < free[stage, best] else best
                now = free[stage, best] = max(now, free[stage, best]) + times[job, stage]
        results[row] = free[-1].max()
    return results


@numba.njit
def hybrid_flow_shop_in_lanes(times: ndarray, sequences: ndarray) -> ndarray:
    """It also keeps each stage's free times sorted, so that it needs no `argmin`."""
    results, stages = np.empty(len(sequences), np.int32), 5
    free, own = np.empty(stages * 3 * _LANES, np.int32), np.empty(stages * _LANES, np.int32)
    table = times.reshape(-1)
    for first in range(0, len(sequences), _LANES):
        free[:] = 0
        for slot in range(sequences.shape[1]):
            for lane in range(_LANES):
                row = np.uint64(sequences[first + lane, slot] * stages)
                for stage in range(stages):
                    own[stage * _LANES + lane] = table[row + np.uint64(stage)]
            for lane in range(_LANES):
                now = np.int32(0)
                for stage in range(stages):
                    at = stage * 3 * _LANES + lane
                    middle, latest = free[at + _LANES], free[at + 2 * _LANES]
                    now = np.int32(max(now, free[at]) + own[stage * _LANES + lane])
                    free[at], free[at + _LANES] = min(now, middle), min(max(now, middle), latest)
                    free[at + 2 * _LANES] = max(now, latest)
        results[first : first + _LANES] = free[-_LANES:]
    return results


@numba.njit
def job_shop(shop: tuple[ndarray, ndarray], sequences: ndarray) -> ndarray:
    (machines, times), results = shop, np.empty(len(sequences), np.int32)
    steps, ready, free = np.empty(len(times), np.int32), np.empty(len(times), np.int32), np.empty_like(times[0])
    for row, sequence in enumerate(sequences):
        steps[:] = ready[:] = free[:] = 0
        for job in sequence:
            step = steps[job]
            machine = machines[job, step]
            ready[job] = free[machine] = max(ready[job], free[machine]) + times[job, step]
            steps[job] = step + 1
        results[row] = ready.max()
    return results


@numba.njit
def flexible_job_shop(times: ndarray, sequences: ndarray) -> ndarray:
    results, free = np.empty(len(sequences), np.int32), np.empty(times.shape[2], np.int32)
    steps, ready = np.empty(len(times), np.int32), np.empty(len(times), np.int32)
    for row, sequence in enumerate(sequences):
        steps[:] = ready[:] = free[:] = 0
        for job in sequence:
            step, arrival, soonest, chosen = steps[job], ready[job], 10**9, 0
            for machine in range(len(free)):
                time = times[job, step, machine]
                end = max(arrival, free[machine]) + time if time > 0 else 10**9
                chosen, soonest = machine if end < soonest else chosen, min(end, soonest)
            ready[job] = free[chosen] = soonest
            steps[job] = step + 1
        results[row] = ready.max()
    return results


@numba.njit
def vehicle_routing(city: tuple[ndarray, ndarray, Any], keys: ndarray) -> ndarray:
    (distances, demands, capacity), results = city, np.empty(len(keys), np.float32)
    for row in range(len(keys)):
        here, load, length = 0, 0, np.float32(0)
        for index in np.argsort(keys[row], kind="mergesort"):
            customer = index + 1
            if load + demands[customer] > capacity:
                length, here, load = length + distances[here, 0], 0, 0
            length, here, load = length + distances[here, customer], customer, load + demands[customer]
        results[row] = length + distances[here, 0]
    return results


@numba.njit
def project(plan: tuple[ndarray, ...], lists: ndarray) -> ndarray:
    (durations, needs, predecessors, supply), results = plan, np.empty(len(lists), np.int32)
    before = [np.flatnonzero(row) for row in predecessors]
    left, ends = supply.copy(), np.empty_like(durations)
    for row, activities in enumerate(lists):
        for time in range(len(left)):
            for resource in range(left.shape[1]):
                left[time, resource] = supply[time, resource]
        for activity in activities:
            start = 0
            for other in before[activity]:
                start = max(start, ends[other])
            time = start
            while time < start + durations[activity]:
                is_short = False
                for resource in range(left.shape[1]):
                    is_short |= left[time, resource] < needs[activity, resource]
                time += 1
                start = time if is_short else start
            ends[activity] = time
            for time in range(start, ends[activity]):
                for resource in range(left.shape[1]):
                    left[time, resource] -= needs[activity, resource]
        results[row] = ends.max()
    return results


@numba.njit
def knapsack(items: tuple[ndarray, ndarray, ndarray], orders: ndarray) -> ndarray:
    (values, weights, limits), results = items, np.empty(len(orders), np.int32)
    load = np.empty_like(limits)
    for row, order in enumerate(orders):
        load[:], value = 0, 0
        for item in order:
            fits = True
            for limit in range(len(limits)):
                load[limit] += weights[item, limit]
                fits &= load[limit] <= limits[limit]
            if not fits:
                break
            value += values[item]
        results[row] = value
    return results
