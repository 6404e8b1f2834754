"""FCIDUMPs with the quirks of real programs, all made here from one small Hamiltonian."""

import gzip
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from pyscf import fci
from pyscf.tools import fcidump as pyscf_fcidump

import bivarmrcc
from bivarmrcc import InputError
from bivarmrcc._input.fcidump.reader import read_fcidump
from bivarmrcc._integrals.exact import dense
from tests.support import WATER, integrals, mean_field, molecule, random_hamiltonian

IRREPS = [0, 1, 0, 2, 3]
HAMILTONIAN = random_hamiltonian(IRREPS, np.random.default_rng(1))
TWO_BODY = dense(HAMILTONIAN.two_body)
HEADER = " &FCI NORB=5,NELEC=4,MS2=0,\n ORBSYM=1,2,1,3,4,\n ISYM=1,\n &END\n"


def body(
    one_body=HAMILTONIAN.one_body,
    two_body=TWO_BODY,
    *,
    every=False,
    core=0.3,
    form="{:.16E}",
):
    n, lines = len(one_body), []
    for p, q, r, s in product(range(n), repeat=4):
        if abs(two_body[p, q, r, s]) > 1e-12 and (
            every or (p >= q and r >= s and (p, q) >= (r, s))
        ):
            lines.append((two_body[p, q, r, s], p + 1, q + 1, r + 1, s + 1))
    pairs = [(p, q) for p, q in product(range(n), repeat=2) if every or p >= q]
    lines += [(one_body[p, q], p + 1, q + 1, 0, 0) for p, q in pairs if abs(one_body[p, q]) > 1e-12]
    lines += [] if core is None else [(core, 0, 0, 0, 0)]
    return "".join(f" {form.format(x)} {p} {q} {r} {s}\n" for x, p, q, r, s in lines)


BODY = body()


def written(content):
    Path("file").write_bytes(content.encode() if isinstance(content, str) else content)
    return "file"


def upper_triangles(text):
    rows = map(str.split, text.splitlines())
    return "".join(
        f"{x} {q} {p} 0 0\n" if r == "0" else f"{x} {s} {r} {q} {p}\n" for x, p, q, r, s in rows
    )


SAME = {
    "plain": HEADER + BODY,
    "lower case, slash": "&fci norb=5 nelec=4 ms2=0 orbsym=1 2 1 3 4 isym=1 /\n" + BODY,
    "a key to a line": "&FCI\nNORB=5,\nNELEC=4,\nUHF=.FALSE.,\nORBSYM=1,2,\n1,3,4,\n&END\n" + BODY,
    "dollars": "$FCI NORB = 5 ; NELEC = 4 ; ORBSYM=1,2,1,3,4 $END\n" + BODY,
    "unknown keys": "&FCI NORB=5,NELEC=4,PNTGRP=C2V,FOCK=-1.5,0.2,\n0.3,OCC=2,1\n/\n" + BODY,
    "text after the slash": HEADER.replace("&END", "/   value  p q r s") + BODY,
    "text after the end": HEADER.replace("&END", "&END 5 orbitals, NORB=7") + BODY,
    "an integral after the slash": HEADER.replace("&END\n", "/") + BODY,
    "repeat counts": "&FCI NORB=5,NELEC=4,ORBSYM=5*1 /\n" + BODY,
    "no ORBSYM": "&FCI NORB=5,NELEC=4 /\n" + BODY,
    "ORBSYM from 0": "&FCI NORB=5,NELEC=4,ORBSYM=0,1,0,2,3,ISYM=1 /\n" + BODY,
    "another numbering": "&FCI NORB=5,NELEC=4,ORBSYM=1,5,1,3,8,ISYM=0 /\n" + BODY,
    "wrong ORBSYM": "&FCI NORB=5,NELEC=4,ORBSYM=1,1,2,2,1 /\n" + BODY,
    "D exponents": HEADER + BODY.replace("E", "D"),
    "tabs": HEADER + BODY.replace(" ", "\t"),
    "orbital energies": HEADER
    + body(core=None)
    + "".join(f"{p}.5 {p} 0 0 0\n" for p in range(1, 6))
    + "0.3 0 0 0 0",
    "duplicates": HEADER + body(every=True),
    "upper triangles": HEADER + upper_triangles(BODY),
    "CRLF and BOM": "\ufeff" + (HEADER + BODY).replace("\n", "\r\n"),
    "UTF-16": (HEADER + BODY).encode("utf-16"),
    "gzip": gzip.compress((HEADER + BODY).encode()),
}


@pytest.mark.parametrize("name", SAME)
def test_quirks_give_the_same_integrals(name):
    dump = read_fcidump(written(SAME[name]))
    assert (dump.n_electrons, dump.hamiltonian.core_energy) == (4, 0.3)
    assert np.abs(dump.hamiltonian.one_body - HAMILTONIAN.one_body).max() < 1e-15
    assert np.abs(dense(dump.hamiltonian.two_body) - TWO_BODY).max() < 1e-15


def test_numbers_are_read_as_python_reads_them(rng):
    values = rng.normal(size=300) * 10.0 ** rng.integers(-30, 30, size=300)
    texts = [
        form.format(x)
        for x in values
        for form in ["{:.17g}", "{:.6f}", "{:+.20E}"][rng.integers(3) :][:1]
    ]
    rows = "".join(f"{text} {p} {p} 0 0\n" for p, text in enumerate(texts[:40], start=1))
    found = read_fcidump(written(f"&FCI NORB=40,NELEC=2 /\n{rows}0 0 0 0 0\n")).hamiltonian.one_body
    assert np.allclose(np.diag(found), [float(text) for text in texts[:40]], rtol=3e-16, atol=0)


def test_symmetry_is_found_in_any_numbering():
    assert len(set(read_fcidump(written(SAME["another numbering"])).hamiltonian.irreps)) == 4


def plane_waves():
    """The Hubbard ring of four sites over momenta: real values, complex orbitals."""
    p, q, r, s = np.indices((4,) * 4)
    return body(np.diag([-2.0, 0.1, 2.0, 0.1]), 0.25 * ((p - q + r - s) % 4 == 0), every=True)


def spin_orbitals():
    one_body, two_body, _ = integrals(mean_field(molecule("H 0 0 0; H 0 0 1.4")))
    return body(
        np.kron(one_body, np.eye(2)),
        np.kron(two_body, np.einsum("pq,rs->pqrs", np.eye(2), np.eye(2))),
    )


REFUSED = {
    "flagged UHF": (HEADER.replace("ISYM", "UHF=.TRUE.,ISYM") + BODY, "unrestricted"),
    "flagged IUHF": (HEADER.replace("ISYM", "IUHF=1,ISYM") + BODY, "unrestricted"),
    "spin blocks": (HEADER + body(core=0) + body(1.1 * HAMILTONIAN.one_body), "unrestricted"),
    "indices to 2 NORB": (HEADER + "0.5 1 1 7 7\n" + BODY, "unrestricted"),
    "spin orbitals": ("&FCI NORB=4,NELEC=2 /\n" + spin_orbitals(), "unrestricted"),
    "complex pairs": (HEADER + body(form="({:.8f},0.1)"), "complex"),
    "complex columns": (HEADER + body(form="{:.8f} 0.1"), "complex"),
    "Lz orbitals": (HEADER.replace("ISYM", "SYMLZ=0,-1,1,0,0,ISYM") + BODY, "4-fold"),
    "plane waves": ("&FCI NORB=4,NELEC=4 /\n" + plane_waves(), "4-fold"),
    "cut in the header": (HEADER[:30], "cut short"),
    "cut in a line": ((HEADER + BODY)[:-7], "cut short"),
    "cut before h": (HEADER + "".join(BODY.splitlines(True)[:20]), "cut short"),
    "cut within h": (HEADER + "".join(BODY.splitlines(True)[:-3]), "cut short"),
    "cut gzip": (SAME["gzip"][:-30], "cut short"),
    "NaN": (HEADER + "NaN 1 1 1 1\n" + BODY, "line 5"),
    "too many orbitals": ("&FCI NORB=99999,NELEC=2 /\n", "limit"),
    "too many electrons": ("&FCI NORB=2,NELEC=9 /\n", "do not fit"),
    "empty": ("", "not an FCIDUMP"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusals_name_the_cause(name):
    content, cause = REFUSED[name]
    with pytest.raises(InputError, match=cause) as caught:
        read_fcidump(written(content))
    assert str(caught.value).startswith("file")


def test_a_missing_core_energy_is_zero_with_a_warning():
    dump = read_fcidump(written(HEADER + body(core=None)))
    assert dump.hamiltonian.core_energy == 0 and "cut short" in dump.warnings[0]


def test_the_job_gives_the_electrons_that_the_file_lacks():
    job = {"fcidump": written(HEADER.replace("NELEC=4", "NELEC=0") + BODY), "method": "fci"}
    with pytest.raises(InputError, match="electrons: 4"):
        bivarmrcc.run(job)
    found = bivarmrcc.run(job | {"electrons": 4}).energy
    assert found == pytest.approx(bivarmrcc.run(job | {"fcidump": written(HEADER + BODY)}).energy)


def test_occupied_orbitals_are_found_in_a_file_ordered_by_irrep():
    field = mean_field(molecule(WATER, symmetry=True))
    one_body, two_body, core = integrals(field)
    order = np.argsort(field.get_orbsym(), kind="stable")
    assert set(order[:5]) != set(range(5))
    text = body(one_body[np.ix_(order, order)], two_body[np.ix_(*[order] * 4)], core=core)
    found = bivarmrcc.run({"fcidump": written("&FCI NORB=7,NELEC=10 /\n" + text), "cas": [0, 0]})
    assert found.e_casci == pytest.approx(field.e_tot, abs=1e-9)
    assert found.energy == pytest.approx(bivarmrcc.MRCC(field).kernel(), abs=1e-7)


def test_the_irrep_of_a_triplet_is_found_though_pyscf_writes_isym_1():
    field = mean_field(molecule("C 0 0 0; H 0 1.87 0.8; H 0 -1.87 0.8", symmetry=True, spin=2))
    pyscf_fcidump.from_scf(field, "file")
    one_body, two_body, core = integrals(field)
    expected = fci.direct_spin1.kernel(one_body, two_body, 7, (5, 3), ecore=core)[0]
    assert bivarmrcc.run({"fcidump": "file", "method": "fci"}).energy == pytest.approx(
        expected, abs=1e-8
    )


def test_a_geometry_beside_the_file_is_checked():
    pyscf_fcidump.from_scf(mean_field(molecule(WATER)), "file")
    job = {"fcidump": "file", "cas": [0, 0], "geometry": WATER}
    assert bivarmrcc.run(job | {"units": "bohr"}).converged
    with pytest.raises(InputError, match="they agree with 'units: bohr'"):
        bivarmrcc.run(job)
