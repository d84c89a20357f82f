import re
import tomllib

import pytest

from nppls_jax.errors import InputError, InputWarning
from nppls_jax.io.instances.files import parse_instance
from tests.shops import ROOT

TEXT = (ROOT / "tests" / "samples" / "instance.toml").read_text(encoding="utf-8")
JUMP = '[[jumps]]\nfrom = "A"\nto = "B"\nafter = "Fräse"\n'


def edited(edits):
    text = TEXT
    for old, new in edits.items():
        text = text.replace(old, new, 1)
    return tomllib.loads(text)


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        ({'"Paint"]': '"Saw"]'}, "stages #3: the name 'Saw' is repeated"),
        ({'name = "B"': 'name = "A"'}, "lines #2: the name 'A' is repeated"),
        ({"Müller & Söhne": "=1+1"}, "orders #2 '=1+1', name: the name '=1+1' is repeated"),
        (
            {"[1, 2, 1]": "[1, 2]"},
            "lines #2 'B', machines: needs one value for each of the 3 stages, but has 2",
        ),
        ({"[6, 5, 2]": "[6, 5, 2, 1]"}, "lines #2 'B', times.T1: needs one value for each of the 3 stages"),
        ({"[6, 5, 2]": "[0, 0, 0]"}, "lines #2 'B', times.T1: every time is 0"),
        ({"[4, 3.5,": "[0, 0,", "[6, 5, 2]": "[6, 5, 0]"}, "skip all stages on the route A > B after Fräse"),
        ({'type = "T1"': 'type = "T11"'}, "type: unknown type 'T11'; did you mean 'T1'?"),
        ({"[6, 5, 2]": '[6, 5, "-"]'}, "'T1' has no possible route: line 'A' cannot do 'Paint'"),
        ({'to = "B"': 'to = "A"'}, "jumps #1: from and to are the same line"),
        ({'to = "B"': 'to = "C"'}, "jumps #1, to: unknown line 'C'"),
        ({'from = "A"': 'from = "C"'}, "jumps #1, from: unknown line 'C'"),
        ({'after = "Fräse"': 'after = "Frase"'}, "jumps #1, after: unknown stage 'Frase'; did you mean"),
        ({'after = "Fräse"': 'after = "Paint"'}, "jumps #1, after: 'Paint' is the last stage"),
        ({JUMP: JUMP * 2}, "jumps #2: the jump from 'A' to 'B' is repeated from #1"),
        ({'line = "B"': 'line = "C"'}, "changeovers #2, line: unknown line"),
        ({'stage = "Paint"': 'stage = "C"'}, "changeovers #2, stage: unknown stage"),
        ({'from = "T1"': 'from = "C"'}, "changeovers #2, from: unknown type"),
        ({'to = "007"': 'to = "C"'}, "changeovers #2, to: unknown type"),
    ],
)
def test_each_rule(edits, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse_instance(edited(edits))


def test_a_changeover_between_equal_types_is_noted():
    with pytest.warns(InputWarning, match="changeovers #2 has no effect"):
        parse_instance(edited({'to = "007"': 'to = "T1"'}))


def test_an_accent_may_be_typed_apart_from_its_letter():
    assert parse_instance(edited({"Fräse": "Fra\u0308se"})) == parse_instance(edited({}))


def sized(stages=1, lines=1, orders=1, quantity=1, jumps=0, changeovers=0):
    line = {"machines": [1] * stages, "times": {"T0": [1] * stages}}
    return {
        "format": 1,
        "stages": [f"S{i}" for i in range(stages)],
        "lines": [{"name": f"L{i}"} | line for i in range(lines)],
        "jumps": [{"from": "L0", "to": "L1", "after": f"S{i}"} for i in range(jumps)],
        "changeovers": [{"time": 1}] * changeovers,
        "orders": [{"name": f"O{i}", "type": f"T{i}", "quantity": quantity} for i in range(orders)],
    }


@pytest.mark.parametrize(
    ("size", "message"),
    [
        ({"stages": 0}, "at least one stage"),
        ({"lines": 0}, "at least one line"),
        ({"orders": 0}, "no orders.*--orders"),
        ({"stages": 201}, "201 stages are above the limit of 200"),
        ({"lines": 65}, "65 lines"),
        ({"stages": 200, "lines": 64, "jumps": 192}, "256 routes"),
        ({"orders": 10_001}, "10,001 orders"),
        ({"orders": 2, "quantity": 50_001}, "100,002 jobs"),
        ({"stages": 21, "quantity": 100_000}, "2,100,000 operations"),
        ({"stages": 200, "lines": 64, "orders": 2000}, "25,600,000 times"),
        ({"orders": 5000, "changeovers": 1}, "25,000,000 changeovers"),
    ],
)
def test_sizes_beyond_the_limits(size, message):
    with pytest.raises(InputError, match=message):
        parse_instance(sized(**size))


def test_sizes_at_the_limits():
    assert parse_instance(sized(stages=20, quantity=100_000)).n_jobs == 100_000
    assert len(parse_instance(sized(stages=200, lines=64, jumps=191)).routes) == 255
