"""Every public name says what its parameters are, and has an example that runs."""

import doctest
import inspect
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import nppls_jax as nj
from tests.shops import ROOT

PAGE = (ROOT / "docs" / "api.rst").read_text(encoding="utf-8")
PUBLIC = {name: module for module in (nj, nj.operators) for name in module.__all__ if name != "operators"}


def described(thing, section):
    """The names that a section of a docstring gives a line each."""
    text = re.search(rf"^{section}:\n((?: +.*\n?)+)", inspect.cleandoc(thing.__doc__), re.M)
    return re.findall(r"^ {4}\*{0,2}(\w+): \S", text[1], re.M) if text else []


def parameters(function):
    return [name for name in inspect.signature(function).parameters if name != "self"]


def test_the_page_lists_every_public_name_once():
    assert sorted(re.findall(r"^\.\. auto(?:function|class|exception):: (\w+)", PAGE, re.M)) == sorted(PUBLIC)


@pytest.mark.parametrize("name", PUBLIC)
def test_its_parameters_are_described(name):
    thing = getattr(PUBLIC[name], name)
    entry = re.search(rf":: {name}(\(\))?\n(?: +:members:(.*))?", PAGE)
    attributes = described(thing, "Attributes")
    if entry[1]:  # users are handed one, and never make it
        assert attributes
    elif "autoexception" not in PAGE[: entry.start()].rpartition("\n")[2]:
        assert (described(thing, "Args") or attributes) == parameters(thing)
    if entry[2] is not None:
        for method in re.findall(r"\w+", entry[2]) or (each for each in vars(thing) if each[0] != "_"):
            assert described(getattr(thing, method), "Args") == parameters(getattr(thing, method)), method


@pytest.mark.usefixtures("quick_compiles")
@pytest.mark.parametrize("name", PUBLIC)
def test_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "configs").symlink_to(ROOT / "configs")
    monkeypatch.setattr("nppls_jax.backend.devices._opted_in", False)  # so that it is put back
    monkeypatch.setattr("nppls_jax.backend.devices.cores", jax.device_count)
    names = {"nj": nj, "jax": jax, "jnp": jnp, "np": np}
    example = doctest.DocTestParser().get_doctest(getattr(PUBLIC[name], name).__doc__, names, name, None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert attempted > failed == 0
