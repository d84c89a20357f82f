"""The evaluator and the reference against results that were worked out elsewhere."""

import json

import numpy as np
import pytest

import nppls_jax as nj
from tests import decoders
from tests.shops import CASES


@pytest.mark.parametrize("decoder", ["keys", "rov"])
@pytest.mark.parametrize("name", ["axle", "several_lines", "changeovers"])
def test_exact_cases(name, decoder):
    instance = nj.read_instance(CASES / "exact" / f"{name}.toml")
    cases = json.loads((CASES / "exact" / f"{name}.json").read_text())
    problem = nj.Problem(instance, decoder)
    objectives = problem.evaluate([case["position"] for case in cases])

    for case, scored in zip(cases, objectives, strict=True):
        expected, schedule = case[decoder], problem.schedule(case["position"])
        assert [job + 1 for job in schedule.plan.jobs] == expected["jobs"]
        assert [route + 1 for route in schedule.plan.routes] == expected["routes"]
        assert getattr(decoders, f"decode_{decoder}")(instance, case["position"]) == schedule.plan
        truth = [expected["makespan"], expected["penalty"]]
        np.testing.assert_allclose(scored, truth, rtol=1e-6, atol=1e-6)
        np.testing.assert_allclose([schedule.makespan, schedule.penalty], truth, rtol=0, atol=1e-6)
        if "rows" in expected:
            rows = [op._asdict() | {"start": float(op.start), "end": float(op.end)} for op in schedule.operations]
            assert rows == expected["rows"]


def test_the_papers_decoding_example():
    """Tables 1 and 2 and the vector of section 4.4."""
    types = {"L1": ["T1", "T2", "T3"], "L2": ["T1", "T2", "T3"], "L3": ["T2", "T3"]}
    orders = [("T3", 2), ("T1", 3), ("T2", 1)]
    instance = nj.parse_instance(
        {
            "format": 1,
            "stages": ["S"],
            "lines": [{"name": n, "machines": [1], "times": {t: [1] for t in ts}} for n, ts in types.items()],
            "orders": [{"name": str(n), "type": t, "quantity": q} for n, (t, q) in enumerate(orders, 1)],
        }
    )
    position = [3.8, -2.4, 2.3, -3.3, -1.9, -0.6, -3.2, -0.4, 3.8, -3.1, 0.7, 4.6]
    operations = nj.Problem(instance, "rov").schedule(position).operations
    assert " ".join(operation.order for operation in operations) == "3 1 2 1 2 2"
    assert " ".join(operation.line[1] for operation in operations) == "2 1 2 3 1 1"
