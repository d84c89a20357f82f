import gc
import os
import signal
import tempfile
from collections import Counter
from itertools import groupby, islice

import jax
import pytest

from nppls_jax.backend import dispatch, rows
from nppls_jax.backend.lanes import compiler, launch
from nppls_jax.backend.lanes.listing import NoRoom
from nppls_jax.run import engine
from tests.backend.running import faults

jax.config.update("jax_num_cpu_devices", 4)
engine.MOST_SHAPES = 10**6  # tests share their programs, and some count compilations
gc.set_threshold(100_000)  # as in the command: tracing makes many objects, and little garbage

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored

# Commands that the tests start share one compilation cache, and leave the user's own alone.
_cache = tempfile.TemporaryDirectory(prefix="nppls-tests-")
os.environ.setdefault("NPPLS_TEST_CACHE", _cache.name)  # workers inherit it
os.environ["JAX_COMPILATION_CACHE_DIR"] = os.environ["NPPLS_TEST_CACHE"]


QUICK = (
    *("tests/model/", "tests/io/", "tests/engines/", "tests/exact/", "tests/backend/lanes/", "tests/test_layout.py"),
    *("tests/backend/fusion/test_operations.py", "tests/search/operators/", "tests/search/local/test_moves.py"),
    *("tests/search/local/test_decisions.py", "tests/problems/test_timetables.py"),
)
OF_THE_COMPILER = ("tests/backend/lanes/", "tests/backend/fusion/", "tests/engines/test_scores.py")
"""Their kernels are always optimised, since that is where a fault in the code that we write would show."""


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="only the first three cases of each test of the core")
    parser.addoption("--all", action="store_true", help="also the dear cases that are usually left out")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--quick"):
        tests = groupby(items, lambda item: item.nodeid.partition("[")[0])
        items[:] = [item for name, cases in tests if name.startswith(QUICK) for item in islice(cases, 3)]
    elif not config.getoption("--all"):
        counts = Counter(item.function for item in items)
        config.hook.pytest_deselected(items=[item for item in items if not is_usual(item, counts[item.function])])
        items[:] = [item for item in items if is_usual(item, counts[item.function])]


def is_usual(item, cases):
    """Of a test that is marked `usually`, the cases that it names. Of one with four seeds or more, the first half."""
    if marker := item.get_closest_marker("usually"):
        return any(name in item.name.removeprefix(item.originalname) for name in marker.args)
    parameters = getattr(getattr(item, "callspec", None), "params", {})
    return not (list(parameters) == ["seed"] and cases >= 4 and cases / 2 <= parameters["seed"] < cases)


@pytest.fixture
def gpu_forms(monkeypatch):
    """Lower what a GPU would get, and run it on the CPU under bounds checking."""

    def forget():
        jax.clear_caches()
        dispatch._passes.cache_clear()

    def on_gpu(kernel, form, *arrays):
        if form.blocks:  # only the emulator has those
            raise NoRoom
        return launch.on_cpu(kernel, form._replace(checked=True), 3, 10**9, *arrays)

    target, before = rows.Target, faults()
    forget()
    monkeypatch.setattr(rows, "Target", lambda *_: target("cuda"))
    monkeypatch.setattr(launch, "on_gpu", on_gpu)
    yield
    forget()
    assert faults() == before


@pytest.fixture(params=["cpu", "gpu"])
def either_form(request):
    if request.param == "gpu":
        request.getfixturevalue("gpu_forms")


@pytest.fixture
def quick_compiles(monkeypatch, request):
    """Halve compilation, here and in subprocesses, for tests of logic on tiny runs. The code runs ten times slower."""
    if request.node.nodeid.startswith(OF_THE_COMPILER):
        monkeypatch.setattr(compiler, "level", lambda: 2)
    monkeypatch.setenv("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")
    if jax.__version_info__ < (0, 11):  # XLA's older way to write loops takes a quarter of the time
        options = jax._src.compiler.get_compile_options

        def older(*arguments, **named):
            (found := options(*arguments, **named)).env_option_overrides += [("xla_cpu_use_fusion_emitters", False)]
            return found

        monkeypatch.setattr(jax._src.compiler, "get_compile_options", older)
        monkeypatch.setenv("XLA_FLAGS", f"{os.environ.get('XLA_FLAGS', '')} --xla_cpu_use_fusion_emitters=false")
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)


@pytest.fixture
def compilations():
    """A list that grows by one with each compilation."""
    events = []

    def listen(event, duration, **_):
        if event.endswith("backend_compile_duration"):
            events.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield events
    jax.monitoring.unregister_event_duration_listener(listen)
