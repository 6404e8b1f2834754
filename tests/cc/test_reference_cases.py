"""Values from an independent FCI-vector implementation."""

import pytest
import yaml

import bivarmrcc
from tests.support import REFERENCE

CASES = yaml.safe_load((REFERENCE / "cases.yaml").read_text())


def runs():
    for case in CASES:
        job = case["job"]
        name = "-".join(
            str(job.get(key))
            for key in ("fcidump", "method", "truncation", "fois", "fois_threshold")
        )
        polynomial = job["method"] != "mrecc" and job["truncation"] == "SD"
        for engine in ["determinant"] + ["tensor"] * polynomial:
            yield pytest.param(job | {"engine": engine}, case["expected"], id=f"{name}-{engine}")


@pytest.mark.parametrize(("job", "expected"), list(runs()))
def test_reference_case(job, expected):
    limits = {"energy": 1e-8, "residual": 1e-8}
    path = str(REFERENCE / job["fcidump"])
    found = bivarmrcc.run(
        job | {"fcidump": path, "compare_fci": True, "convergence": limits}
    ).to_dict()
    assert found["converged"] and found["engine"] == job["engine"]
    for key, value in expected.items():
        assert found[key] == pytest.approx(value, abs=1e-7 if key.startswith("e") else 2e-5), key
    assert found["iterations"] <= 30
