"""Brings what a geometry's own lines say together with the keys of its job."""

from collections.abc import Iterator, Mapping

from ..._errors import InputError
from ..geometry.reader import GeometryText
from ..text import on_line
from .keys import Job
from .sections import State
from .validation import validated


def completed(job: Job, geometry: GeometryText) -> Job:
    """A line stands in for a key that the job lacks, and must agree with one that it has."""
    for statement in geometry.statements.values():
        with on_line(statement.line):
            job = _with_key(job, statement.key, statement.value)
    return job


def _with_key(job: Job, key: str, value: str | int) -> Job:
    name = key.removeprefix("state.")
    owner = job if name == key else job.state
    if name in owner.model_fields_set:
        if (own := getattr(owner, name)) != value:
            raise InputError(
                f"this line gives {key} as {value}, but the job has {own}; make them agree, or "
                "remove one."
            )
        return job
    if owner is job:
        return job.model_copy(update={name: value})
    keys = {each: getattr(owner, each) for each in owner.model_fields_set}
    return job.model_copy(update={"state": validated(State, keys | {name: value})})


def refuse_isotopes(job: Job, geometry: GeometryText) -> None:
    """Masses matter only to vibrations, which know just one for each element."""
    if not job.vibrations or not geometry.isotopes:
        return
    from pyscf.data.elements import COMMON_ISOTOPE_MASSES, charge

    for symbol, mass, line in geometry.isotopes:
        usual = COMMON_ISOTOPE_MASSES[charge(symbol)]
        if charge(symbol) and mass != round(usual) and abs(mass - usual) > 1e-4 * usual:
            raise InputError(
                f"this {symbol} has the mass {mass:g}, but 'vibrations' would give it "
                f"{usual:.4f}, that of the most abundant isotope. Write plain {symbol}, and "
                "weight the result's 'hessian' with your own masses.",
                line=line,
            )


def refuse_rescaled_scans(geometry: GeometryText, scanned: Mapping[str, float], units: str) -> None:
    for variable in geometry.variables:
        if variable.factor(units) != 1 and variable.name.lower() in map(str.lower, scanned):
            ours = units if variable.is_length else "degree"
            raise InputError(
                f"{variable.name} has the unit {variable.unit} here, but its values under 'scan' "
                f"would have the unit {ours}. Remove this line, and give those in {ours}.",
                line=variable.line,
            )


def doubts_about(job: Job, geometry: GeometryText) -> Iterator[str]:
    """Where the job will not do what the lines would mean to their own program."""
    converted = [x for x in geometry.variables if x.is_length and x.unit != job.units]
    if converted:
        yield (
            f"The geometry gives {', '.join(each.name for each in converted)} in "
            f"{converted[0].unit}, and that is converted. Its lengths without a unit are taken "
            f"to be in {job.units}, by the key 'units'."
        )
    if geometry.starred and not job.optimize:
        yield "The stars in the geometry have no effect. To optimise it, add 'optimize: true'."
    if job.optimize and not job.optimize.constraints and (held := geometry.held):
        yield (
            f"The geometry marks {', '.join(held)} as fixed, but the optimisation moves every "
            "coordinate. To hold some, list them under 'optimize.constraints'."
        )
