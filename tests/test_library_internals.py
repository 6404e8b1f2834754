"""What we use of other libraries beyond their public interfaces.

pyproject.toml bounds their versions. Run this file before raising a bound: each test's name says
what has changed, and its docstring where we rely on it.
"""

import ast
import subprocess
import sys

import numpy as np
import pytest
from pyscf import ao2mo, fci, gto, mcscf, scf, symm
from pyscf.grad.rhf import GradientsBase
from pyscf.scf._vhf import _VHFOpt

from bivarmrcc._integrals.exact import dense
from bivarmrcc._molecule.shell_integrals import shell_integrals
from bivarmrcc._source.source import OrbitalSet
from tests.support import ROOT

WATCHED = {
    *("_atm", "_bas", "_env", "_ecpbas", "_basis", "_ecp", "_pseudo", "_symm_orig", "_symm_axes"),
    *("_eri", "_scf", "_strs", "_finalize"),
}


def hydrogen(**options):
    return gto.M(atom="H 0 0 0; H 0.3 0.4 0.5", verbose=0, **{"basis": "6-31g"} | options)


def test_no_other_private_attribute_is_used():
    """One that we never define ourselves is another library's, and needs a test in this file."""
    used, ours = {}, {"_replace", "_asdict", "_fields", "_make"}  # a named tuple's are public
    for path in (ROOT / "bivarmrcc").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            match node:
                case ast.FunctionDef(name=name) | ast.Name(id=name, ctx=ast.Store()):
                    ours.add(name)
                case ast.Attribute(value=ast.Name(id="self"), attr=name, ctx=ast.Store()):
                    ours.add(name)
                case ast.Attribute(attr=name):
                    used[name] = path.name
                case ast.Call(
                    func=ast.Name(id="getattr" | "hasattr" | "setattr"),
                    args=[_, ast.Constant(value=str(name)), *_],
                ):
                    used[name] = path.name
    private = {name for name in used if name.startswith("_") and not name.endswith("__")}
    assert "_symm_axes" in private - ours
    assert not {name: used[name] for name in private - ours - WATCHED}


def test_a_mole_keeps_libcints_tables_in_atm_bas_and_env():
    """_molecule/aligned.py and basis_library.py, and _api/rebuilt.py."""
    mole = hydrogen(basis="cc-pvdz")
    places = mole._env[mole._atm[:, gto.PTR_COORD, None] + np.arange(3)]
    assert np.array_equal(places, mole.atom_coords())
    assert mole._bas[:, [gto.ATOM_OF, gto.ANG_OF, gto.NCTR_OF]].tolist() == [
        [mole.bas_atom(k), mole.bas_angular(k), mole.bas_nctr(k)] for k in range(mole.nbas)
    ]
    mole.set_nuc_mod(1, 1e8)
    assert (mole._atm[:, gto.NUC_MOD_OF] == gto.NUC_GAUSS).tolist() == [False, True]
    assert mole._env[mole._atm[1, gto.PTR_ZETA]] == 1e8


def test_a_mole_keeps_its_parsed_input_in_basis_ecp_ecpbas_and_pseudo():
    """_api/rebuilt.py, _pyscf/objects.py, _gradient/derivatives.py, _molecule/basis_library.py."""
    mole = gto.M(atom="H 0 0 0; Na 0 0 2", basis="lanl2dz", ecp={"Na": "lanl2dz"}, verbose=0)
    assert mole._basis["H"] == gto.basis.load("lanl2dz", "H")
    assert mole._ecp == {"Na": gto.basis.load_ecp("lanl2dz", "Na")} and mole._ecp["Na"][0] == 10
    assert set(mole._ecpbas[:, gto.ATOM_OF]) == {1} and not len(hydrogen()._ecpbas[:, 0])
    assert not mole._pseudo and hydrogen(basis="gth-szv", pseudo="gth-pade")._pseudo


def test_a_mole_keeps_the_frame_of_its_irreps_in_symm_orig_and_symm_axes():
    """_molecule/mole.py sets them. aligned.py, _metals/shells.py and _api/rebuilt.py read them."""
    mole = hydrogen(basis="cc-pvdz", symmetry="D2h")
    places = (mole.atom_coords() - mole._symm_orig) @ np.transpose(mole._symm_axes)
    assert np.allclose(places[:, :2], 0) and np.allclose(places[0], -places[1])  # axes are rows
    adapted, _ = symm.symm_adapted_basis(mole, "D2h", mole._symm_orig, mole._symm_axes)
    assert np.allclose(np.hstack(adapted), np.hstack(mole.symm_orb))


@pytest.mark.parametrize("cartesian", [False, True])
def test_libcints_int2e_can_be_called_through_moleintor(cartesian):
    """_molecule/shell_integrals.py hands its address and optimiser to shell_pairs.pyx."""
    mole = hydrogen(basis=[[0, [1.0, 1.0]], [2, [0.8, 1.0]]], cart=cartesian)
    functions = OrbitalSet(np.eye(mole.nao), np.zeros(mole.nao, dtype=np.int64))
    assert np.allclose(dense(shell_integrals(mole, functions, None)), mole.intor("int2e"))


def test_moleintor_getints_takes_the_tables_and_an_optimiser():
    """_gradient/derivatives.py."""
    mole = hydrogen()
    name, tables = "int2e_ip1_sph", (mole._atm, mole._bas, mole._env)
    options = {"comp": 3, "aosym": "s2kl"}
    optimiser, shells = gto.moleintor.make_cintopt(*tables, name), (0, 1, *(0, mole.nbas) * 3)
    found = gto.moleintor.getints(
        name, *tables, shells, ao_loc=mole.ao_loc_nr(), cintopt=optimiser, **options
    )
    assert np.allclose(found, mole.intor("int2e_ip1", **options)[:, :1])


def test_the_last_part_of_int1e_sprsp_is_free_of_spin():
    """_molecule/x2c.py. Moving the origin by d takes d ⟨∇μ|∇ν⟩ from it."""
    mole, shift = hydrogen(basis="cc-pvdz"), np.array([0.1, 0.2, 0.3])
    before = mole.intor("int1e_sprsp")
    with mole.with_common_orig(shift):
        change = (before - mole.intor("int1e_sprsp")).reshape(3, 4, mole.nao, mole.nao)
    assert np.allclose(change[:, 3], np.multiply.outer(shift, 2 * mole.intor("int1e_kin")))


def test_an_scf_keeps_its_integrals_in_eri_and_a_casci_its_scf_in_scf():
    """_pyscf/objects.py and energy.py, and _api/rebuilt.py."""
    field = scf.RHF(hydrogen())
    assert field._eri is None
    field.run()
    assert np.allclose(ao2mo.restore(1, field._eri, 4), field.mol.intor("int2e"))
    assert field.copy()._eri is field._eri
    assert mcscf.CASCI(field, 2, 2)._scf is field


def test_a_selected_ci_vector_is_known_by_its_strs():
    """_pyscf/state.py."""
    problem = np.diag([0.0, 1.0]), np.full((2,) * 4, 0.1), 2, (1, 1)
    assert fci.selected_ci.SCI().kernel(*problem)[1]._strs is not None
    assert not hasattr(fci.direct_spin1.FCI().kernel(*problem)[1], "_strs")


def test_a_gradient_object_declares_keys_and_prints_in_finalize(capsys):
    """_api/scanners.py."""
    gradient = GradientsBase(scf.RHF(hydrogen()))
    assert {"de", "atmlst", "base"} <= GradientsBase._keys
    gradient.de, gradient.verbose, gradient.stdout = np.full((2, 3), 0.125), 3, sys.stdout
    gradient._finalize()
    assert "0.125" in capsys.readouterr().out


POSTPONING = """
import sys
from bivarmrcc._run.postponed import SELDOM_USED, postpone_imports
postpone_imports()
import pyscf.scf, scipy.linalg
for name in SELDOM_USED:
    __import__(name)
    if any(each.startswith(name + ".") for each in sys.modules):
        sys.exit(f"{name} is now used while PySCF is imported, so postponing it gains nothing.")
for name in SELDOM_USED:
    module = sys.modules[name]
    if lacking := [each for each in module.__all__ if not hasattr(module, each)]:
        sys.exit(f"{name} cannot be postponed any more: it then lacks {lacking}.")
import numpy.testing, scipy.optimize
from scipy.optimize import brentq
numpy.testing.assert_allclose(brentq(lambda x: x * x - 4, 0, 3), 2)
assert scipy.optimize.brentq is brentq and scipy.optimize.__file__
"""


def test_the_postponed_packages_are_unused_at_import_and_whole_at_their_first_use():
    """_run/postponed.py."""
    child = subprocess.run([sys.executable, "-c", POSTPONING], capture_output=True, text=True)
    assert child.returncode == 0, child.stderr


def test_a_direct_build_screens_by_q_cond_and_dm_cond():
    """_couplings/mean_field.py, which sets both from the orbitals."""
    mole = hydrogen()
    screen, ones = _VHFOpt(mole, "int2e", "CVHFnrs8_prescreen"), np.ones((mole.nao,) * 2)
    for bound, is_skipped in ((1.0, False), (1e-20, True)):
        screen.q_cond, screen.dm_cond = ones, bound * ones
        found = scf.jk.get_jk(mole, ones, "ijkl,lk->ij", vhfopt=screen)
        assert found.any() != is_skipped
