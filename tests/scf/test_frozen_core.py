"""`frozen: auto` freezes each atom's own core, whatever lies between its levels."""

import numpy as np
import pytest
from pyscf import cc, gto, scf
from pyscf.data.elements import ELEMENTS, chemcore

import bivarmrcc
from bivarmrcc._input.load import job_from_mapping
from bivarmrcc._model.request import OrbitalRequest
from bivarmrcc._run.point import job_orbitals
from bivarmrcc._scf.frozen import with_frozen_core
from bivarmrcc._source.source import Source
from tests.support import json_of, write_job

# The 1s of Be, which is not core, lies between the 2s and the 2p of Al.
ALBEH = "Al 0 0 0; Be 0 0 {}; H 0 0 3.7"
JOB = {"basis": "sto-3g", "cas": [0, 0], "frozen": "auto", "properties": []}


def orbitals_of(geometry, **keys):
    return job_orbitals(job_from_mapping(JOB | {"geometry": geometry} | keys)).orbitals


def frozen_shells(orbitals):
    """Such as "Al1 p", once for each orbital."""
    return sorted(
        " ".join([text.split()[0], text.split()[1][0]])
        for text in orbitals.characters[: orbitals.n_frozen]
    )


def test_every_element_has_pyscfs_count():
    for number in range(1, 119):
        mole = gto.M(atom=[[ELEMENTS[number], 0, 0, 0]], basis=[[0, [1.0, 1.0]]], spin=None)
        source = Source(None, None, None, None, number, {}, mole=mole)
        assert with_frozen_core(source, OrbitalRequest("scf")).frozen == chemcore(mole)


@pytest.mark.parametrize(
    ("geometry", "keys", "s", "p"),
    [
        ("Cu 0 0 0; Al 0 0 2.34", {"basis": "6-31g"}, "Cu1 Cu1 Al2 Al2", "Cu1 Al2"),
        (
            "Zn 0 0 0; Si 0 0 2.4",
            {"basis": "6-31g*", "cartesian": True},
            "Zn1 Zn1 Si2 Si2",
            "Zn1 Si2",
        ),
        (
            "Cu 0 0 0; In 0 0 2.5",
            {"basis": {"Cu": "6-31g", "In": "def2-svp"}},
            "Cu1 Cu1 In2",
            "Cu1 In2",
        ),
        ("Ga 0 0 0; F 0 0 1.77", {}, "Ga1 Ga1 Ga1 F2", "Ga1 Ga1"),
        (ALBEH.format(2.35) + "; ghost-Cl 0 0 -3", {"cas": [2, 2]}, "Al1 Al1", "Al1"),
        ("Al 0 0 0", {"charge": 4}, "Al1 Al1", ""),
        (
            "C 0 0 0; O 0 0 1.13",
            {"cas": {"electrons": 2, "indices": [1, 8]}, "orbitals": "scf"},
            "C1",
            "",
        ),
    ],
)
def test_whole_cores_are_frozen(geometry, keys, s, p):
    found = orbitals_of(geometry, **{"orbitals": {"guess": "scf"}} | keys)
    expected = [f"{atom} s" for atom in s.split()] + [f"{atom} p" for atom in p.split()] * 3
    assert frozen_shells(found) == sorted(expected)
    assert not any("frozen" in text for text in found.warnings)


def test_the_energy_is_pyscfs_with_those_orbitals_frozen():
    geometry = ALBEH.format(2.35)
    field = scf.RHF(gto.M(atom=geometry, basis="sto-3g", verbose=0)).run(conv_tol=1e-11)
    be_1s = np.abs(field.mo_coeff[field.mol.search_ao_label("Be 1s")[0]]).argmax()
    assert be_1s < 5
    peer = cc.CCSD(field, frozen=[k for k in range(6) if k != be_1s]).run(conv_tol=1e-9)
    assert bivarmrcc.run(JOB | {"geometry": geometry}).energy == pytest.approx(peer.e_tot, abs=2e-7)
    found = orbitals_of(geometry)
    assert be_1s + 1 not in found.numbers[:5] and "Al 1s 2s 2p" in " ".join(found.notes)


@pytest.mark.parametrize("keys", [{"orbitals": "scf"}, {"cas": [2, 2]}])
def test_a_scan_its_restart_and_the_gradient_keep_the_core(keys):
    write_job(**JOB | keys, geometry=ALBEH.format("r"), scan={"r": [2.348, 2.352]})
    first, again = json_of("run", "job.yaml"), json_of("run", "job.yaml", "--restart")
    assert first == again
    before, after = (point["energy"] for point in first["points"])
    job = JOB | keys | {"geometry": ALBEH.format(2.35), "properties": ["gradient"]}
    slope = (after - before) / 0.004 * 0.529177210903
    assert bivarmrcc.run(job).gradient[1, 2] == pytest.approx(slope, abs=5e-6)
