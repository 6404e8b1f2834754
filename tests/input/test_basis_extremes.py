"""Functions beyond l = 6, and bases that PySCF's library lacks."""

import sys
from types import SimpleNamespace

import pytest
from pyscf import cc, gto, scf

import bivarmrcc
from bivarmrcc import InputError
from bivarmrcc._input.basis.reader import parse_basis
from bivarmrcc._molecule.basis_exchange import catalogue
from bivarmrcc._molecule.basis_library import check_momenta, library_basis
from bivarmrcc._molecule.character import _labels


def momenta(letters, gaussian):
    if gaussian:
        text = "H 0\n" + "".join(f"{name} 1 1.0\n1.0 1.0\n" for name in letters.split()) + "****"
    else:
        text = "".join(f"H {name}\n1.0 1.0\n" for name in letters.split())
    return [shell[0] for shell in parse_basis(text, ["H"])["H"].shells]


@pytest.mark.parametrize(
    ("letters", "gaussian"),
    [("I J K L", True), ("I L=7 L=8 L=9", True), ("I K L M", False), ("I J K L", False)],
)
def test_the_letters_beyond_i(letters, gaussian):
    assert momenta(letters, gaussian) == [6, 7, 8, 9]


@pytest.mark.parametrize(
    ("letters", "gaussian", "cause"),
    [("I K", True, "ambiguous"), ("K J", False, "ambiguous"), ("L=10", True, "up to l = 9")],
)
def test_letters_that_are_refused(letters, gaussian, cause):
    with pytest.raises(InputError, match=f"line .*{cause}"):
        momenta(letters, gaussian)


def test_k_functions_in_a_job_and_in_a_pyscf_object():
    basis = "He S\n1.0 1.0\nHe S\n0.2 1.0\nHe K\n1.2 1.0\n"
    field = scf.RHF(gto.M(atom="He", basis=basis, verbose=0)).run(conv_tol=1e-12)
    expected = pytest.approx(cc.CCSD(field).run(conv_tol=1e-10).e_tot, abs=1e-7)
    assert bivarmrcc.run({"geometry": "He", "basis": basis, "cas": [0, 0]}).energy == expected
    assert bivarmrcc.MRCC(field).run().e_tot == expected


@pytest.mark.parametrize(("highest", "gradient"), [(6, False), (5, True)])
def test_the_highest_functions_beside_a_core_potential(highest, gradient):
    def molecule(n):
        basis = {"H": [[n, [1.0, 1.0]]], "Na": "lanl2dz"}
        return gto.M(atom="Na 0 0 0; H 0 0 2", basis=basis, ecp={"Na": "lanl2dz"})

    check_momenta(molecule(highest), gradient=gradient)
    with pytest.raises(InputError, match=f"H has functions of l = {highest + 1}"):
        check_momenta(molecule(highest + 1), gradient=gradient)


@pytest.mark.parametrize("cart", [False, True])
def test_the_shapes_of_functions_are_named_as_in_pyscf(cart):
    mol = gto.M(atom="N 0 0 0; N 0 0 1", basis="cc-pvqz", cart=cart)
    assert _labels(mol) == [(atom, nl[-1] + m) for atom, _, nl, m in mol.ao_labels(False)]


@pytest.fixture
def install(monkeypatch):
    """Puts a module, or None, in the place of basis_set_exchange."""
    catalogue.cache_clear()
    yield lambda module: monkeypatch.setitem(sys.modules, "basis_set_exchange", module)
    catalogue.cache_clear()


@pytest.mark.parametrize(
    "name", ["def2-SV(P)", "def2-SVPP", "aug-cc-pV(T+d)Z", "cc-pV6Z", "pcSseg-1"]
)
def test_another_basis_is_not_offered_as_a_spelling(install, name):
    install(None)
    with pytest.raises(InputError, match="pip install basis_set_exchange") as caught:
        library_basis(name, "S")
    assert "Did you mean" not in str(caught.value)


@pytest.mark.parametrize("name", ["cc-vpdz", "cc-pvd", "cc-pvddz"])
def test_a_slip_of_the_fingers_is_recognised(name):
    with pytest.raises(InputError, match=r"(?i)Did you mean cc-?pvdz"):
        library_basis(name, "S")


def test_the_layout_of_the_exchanges_data(install):
    def part(n, power):
        numbers = {"gaussian_exponents": ["0.5"], "coefficients": [["3"]]}
        return {"angular_momentum": [n], "r_exponents": [power]} | numbers

    shell = {"exponents": ["2", "1"], "coefficients": [["0.1", "0.2"], ["0.3", "0.4"]]}
    sodium = {
        "electron_shells": [shell | {"angular_momentum": each} for each in ([2], [0, 1])],
        "ecp_electrons": 10,
        "ecp_potentials": [part(1, 2), part(0, 0)],
    }
    versions = {"latest_version": "1", "versions": {"1": {"elements": ["11"]}}}
    entries = {"a": {"display_name": "My-V(P)", "role": "orbital"} | versions}
    entries["b"] = entries["a"] | {"display_name": "My-J", "role": "jfit"}
    data = {"elements": {"11": sodium}}
    install(SimpleNamespace(get_metadata=lambda: entries, get_basis=lambda *_, **__: data))
    text = "Na SP\n2 .1 .3\n1 .2 .4\nNa D\n2 .1 .3\n1 .2 .4\n"
    text += "ECP\nNa nelec 10\nNa ul\n2 .5 3\nNa S\n0 .5 3\nEND"
    assert library_basis("myv(p)", "Na") == parse_basis(text, ["Na"])["Na"]
    assert not library_basis("my-v(p)", "Na", ghost=True).potential
    for name, element, cause in (
        ("my-v(p)", "K", "no functions for K"),
        ("my-j", "Na", "auxiliary"),
        ("my-v(p)@1s", "Na", "suffix"),
    ):
        with pytest.raises(InputError, match=cause):
            library_basis(name, element)


def test_def2_sv_p_is_def2_svp_without_the_p_functions_of_hydrogen():
    pytest.importorskip("basis_set_exchange")
    job = {"geometry": "H 0 0 0; I 0 0 1.6", "cas": [0, 0], "frozen": 9, "properties": []}
    expected = bivarmrcc.run(job | {"basis": {"H": "def2-svp@2s", "I": "def2-svp"}}).energy
    assert bivarmrcc.run(job | {"basis": "def2-SV(P)"}).energy == pytest.approx(expected, abs=1e-6)
