"""The command leaves some of the libraries' imports for when they are used."""

import subprocess
import sys

PROGRAM = """
import sys
from bivarmrcc._run.postponed import postpone_imports
postpone_imports()
import pyscf.scf, scipy.optimize
assert "scipy.optimize._optimize" not in sys.modules
from scipy.optimize import brentq
import numpy.testing
numpy.testing.assert_allclose(brentq(lambda x: x * x - 4, 0, 3), 2)
assert scipy.optimize.brentq is brentq and scipy.optimize.__file__
"""


def test_a_postponed_package_is_whole_at_its_first_use():
    subprocess.run([sys.executable, "-c", PROGRAM], check=True)
