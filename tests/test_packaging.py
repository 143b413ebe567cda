import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]


@pytest.mark.parametrize(
    ("system", "wanted"),
    [
        ("#1 SMP PREEMPT_DYNAMIC Debian 6.1.119-1 (2024-11-22)", True),
        ("Darwin Kernel Version 19.6.0: Mon Aug 31", False),
        ("Darwin Kernel Version 23.6.0: Mon Jul 29", False),
        ("Darwin Kernel Version 24.0.0: Mon Aug 12", True),
        ("Darwin Kernel Version 25.1.0: Mon Oct 20", True),
    ],
)
def test_unopy_is_required_only_where_it_has_a_wheel(system, wanted):
    (unopy,) = (r for r in map(Requirement, PROJECT["dependencies"]) if r.name == "unopy")
    assert unopy.marker.evaluate({"platform_version": system}) is wanted
