"""Scheduling of non-identical parallel production lines with a jump, batched on JAX."""

from importlib import import_module
from typing import Any

# Names load on first use, so that reading and checking files never waits for JAX.
_HOMES = {
    "Algorithm": "algorithms.interface",
    "Front": "pareto.archive",
    "FunctionProblem": "evaluator.function",
    "InputError": "errors",
    "InputWarning": "errors",
    "Instance": "shop.instance",
    "Plans": "evaluator.problem",
    "Problem": "evaluator.problem",
    "Result": "result",
    "Schedule": "shop.schedule",
    "make_algorithm": "algorithms.catalogue",
    "paper_instance": "shop.paper",
    "parse_instance": "files.instance",
    "read_instance": "files.instance",
    "read_result": "files.results",
    "run_study": "study.runner",
    "solve": "run.solve",
    "use_cpu_cores": "arrays.devices",
    "write_instance": "files.instance",
    "write_result": "files.results",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
