"""A result's field is declared once, and every output follows from that."""

import csv
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pytest

import bivarmrcc
from bivarmrcc._model.reported import Blend, Reported, declarations
from bivarmrcc._model.solution import REPORTED
from bivarmrcc._output import hdf5
from tests.support import BEH2


def test_a_field_that_does_not_say_how_it_blends_is_an_error():
    @dataclass
    class Outcome:
        energy: Annotated[float, Blend.MEAN, Reported("Eh")]
        spread: Annotated[float, Reported("Eh")]

    with pytest.raises(TypeError, match=r"Outcome\.spread must be annotated"):
        declarations(Outcome)


def test_a_declared_field_reaches_json_csv_hdf5_and_result(monkeypatch):
    """The density is saved, but reported nowhere until it is declared so."""
    monkeypatch.setitem(REPORTED, "density", Reported())
    job = {"geometry": "H 0 0 0; H 0 0 r", "basis": "sto-3g", "cas": [2, 2], "scan": {"r": [0.9]}}
    (point,) = bivarmrcc.run(job, output="job.h5").points
    np.testing.assert_array_equal(point.density, point.array("solution/density"))
    assert point.to_dict()["density"] == point.density.tolist()
    with open("job.csv") as stream:
        (row,) = csv.DictReader(stream)
    assert float(row["density_2_2"]) == point.density[1, 1]
    assert list(row)[:5] == ["r", "status", "energy", "e_casscf", "e_casci"]


def test_a_warning_of_triples_in_an_earlier_file_goes_with_the_correction(tmp_path):
    bivarmrcc.run(BEH2 | {"triples": True}, output="job.h5")
    record = hdf5.read(tmp_path / "job.h5")
    record.solution.warnings = ["About (T) too.", "The least denominator of (T) is 0.1 Eh."]
    record.solution.warning_kinds = {}
    hdf5.save(tmp_path / "job.h5", record)
    found = bivarmrcc.run(BEH2, output="job.h5", restart=True)
    assert found.e_triples is None and found.warnings == ["About (T) too."]
