"""The SCF solution from which a job starts, when it does not name one."""

from .._metals.scope import ranks_configurations
from .._model.request import OrbitalRequest
from .._scf.fillings import lowest_filling, occupation_key
from .._scf.reference import StartingDeterminant, wanted_determinant
from .._source.source import Source


def ground_filling(
    source: Source, request: OrbitalRequest, first: StartingDeterminant
) -> StartingDeterminant:
    """Orbitals that a job names by number or by atom stay those of the first filling."""
    if first.e_scf is None or request.occupation is not None or request.guess == "scf":
        return first
    if ranks_configurations(source, request):  # the first filling is the best already
        return first
    lowest = lowest_filling(source, first, wanted_determinant(source, request)[1])
    if lowest is first or lowest.e_scf is None:
        return first
    found = f"{1000 * (first.e_scf - lowest.e_scf):.1f} mEh lower than the first filling"
    key = f"'orbitals: {{occupation: {occupation_key(source, lowest)}}}'"
    if request.cas and request.cas.names_orbitals:
        source.warnings.append(
            f"Another SCF solution is {found}, whose orbitals 'cas' names. For that one, give "
            f"{key} and check the orbitals again."
        )
        return first
    source.notes.append(f"The SCF is {found}. Its electrons are those of {key}.")
    return lowest
