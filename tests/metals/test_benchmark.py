"""The verdicts of benchmarks/metals.py, on made-up energies and kept results."""

import json
from dataclasses import asdict

import pytest
from click.testing import CliRunner

from benchmarks import metals


def test_it_is_skipped_without_its_data(tmp_path):
    for arguments in ([], [str(tmp_path)]):
        done = CliRunner().invoke(metals.main, arguments)
        assert done.exit_code == 0 and done.output.startswith("Skipped")


@pytest.mark.parametrize(
    ("name", "error", "code"), [("V", 1.9, 0), ("V", -2.1, 1), ("TiO", 2.9, 0), ("TiO", 3.1, 1)]
)
def test_a_missed_target_fails(name, error, code, tmp_path, monkeypatch):
    """UCCSD(T) is 3 mEh off throughout."""
    rows = [f"{atom},0,2,,vdz,-1,-0.997" for atom in metals._ATOMS]
    rows += [f"{oxide},0,2,1.6,vdz,-1,-0.997" for oxide in metals._MONOXIDES]
    header = "system,charge,multiplicity,bond_angstrom,basis,SHCI,UCCSD(T)"
    (tmp_path / "energies.csv").write_text("\n".join([header, *rows]))
    (tmp_path / "vdz.nw").touch()
    monkeypatch.setattr(metals, "_RESULTS", tmp_path)
    for system in metals.read_systems(tmp_path).values():
        energy = -1 + (system.name == name) * error / 1000
        values = {"converged": True, "energy": energy, "e_cc": energy, "n_amplitudes": 1}
        kept = asdict(metals.Outcome(system.keys, values, 1.0, 1))
        (tmp_path / f"{system.name}.json").write_text(json.dumps(kept))
    done = CliRunner().invoke(metals.main, [str(tmp_path), "--resume"])
    assert (done.exit_code, done.output.count("MISSED")) == (code, code)
    assert (tmp_path / "report.md").is_file()
