"""Packages that the command puts off still work, however they are first used."""

import subprocess
import sys

SCRIPT = """
import sys
from bivarmrcc._run.deferred import defer_imports
defer_imports()
import numpy, scipy.linalg, scipy.optimize, scipy.optimize
assert "scipy.optimize._minimize" not in sys.modules
assert abs(scipy.optimize.brentq(lambda x: x * x - 4, 0, 3) - 2) < 1e-9
from numpy.testing import assert_equal
import numpy.f2py.rules
assert_equal(callable(numpy.f2py.get_include), True)
"""


def test_deferred_packages_load_at_first_use():
    subprocess.run([sys.executable, "-c", SCRIPT], check=True)
