"""Every key of a job, and what can be checked without opening another file."""

from dataclasses import asdict, replace
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ..._errors import InputError
from ..._model.problem import Method
from ..._model.request import OrbitalRequest
from ..basis.series import Choice, Member, series_of
from ..geometry.dialects import GROUPS, LENGTH_UNITS
from .natural import NaturalOrbitals
from .optimize import Optimize, optimize_or_not
from .options import NO_GRADIENT, MethodOptions, SpaceOptions, basis_names
from .scan import Scan
from .sections import OrbitalChoice, OrbitalMethod, Slurm
from .states import CountedState, States
from .values import (
    FilePath,
    PositiveCount,
    Switch,
    Text,
    Whole,
    accepts,
    one_of,
    text,
)


def _geometry(value: Any) -> str:
    """A list of atoms, each a line or [symbol, x, y, z] or [symbol, [x, y, z]], becomes lines."""
    if not isinstance(value, list):
        return text(value) and str(value)
    lines = []
    for atom in value:
        if isinstance(atom, dict) and len(atom) == 1:  # ORCA's ghost, 'H: 0 0 1', looks like a key
            atom = "{}: {}".format(*map(text, *atom.items()))
        if isinstance(atom, list) and len(atom) == 2 and isinstance(atom[1], list):
            atom = [atom[0], *atom[1]]
        lines.append(", ".join(map(text, atom)) if isinstance(atom, list) else text(atom))
    return "\n".join(lines)


def _larger_bases(value: Any) -> list[Choice]:
    if isinstance(value, str | bool) and str(value).strip().lower() in ("true", "auto", "false"):
        return [] if str(value).strip().lower() == "false" else ["auto"]
    choices = [basis_names(each) for each in (value if isinstance(value, list) else [value])]
    if not 0 < len(choices) < 3:
        raise ValueError("takes auto, one larger basis, or two such as [cc-pvtz, cc-pvqz].")
    return choices


def _three_files(value: Any) -> Any:
    if isinstance(value, dict) and sorted(value) == ["x", "y", "z"]:
        return [value[axis] for axis in "xyz"]
    if not isinstance(value, list) or len(value) != 3:
        raise ValueError("needs three files, for x, y and z.")
    return value


class Job(MethodOptions, SpaceOptions):
    """A bivarmrcc job."""

    title: Text | None = Field(None, description="Shown in the log and on plots.")
    fcidump: FilePath | None = Field(None, description="The integrals; or geometry and basis.")
    dipole_files: Annotated[
        tuple[FilePath, ...] | None, accepts(_three_files, list[str] | dict[str, str])
    ] = Field(None, description="The x, y and z dipole integrals that go with fcidump.")
    electrons: PositiveCount | None = Field(None, description="Replaces the FCIDUMP's NELEC.")
    geometry: Annotated[str | None, accepts(_geometry, str | list[Any])] = Field(
        None, description="Lines of 'element x y z', a Z-matrix, or the path of a file."
    )
    units: Annotated[
        Literal["angstrom", "bohr"],
        one_of("angstrom", "bohr", **LENGTH_UNITS),
    ] = Field("angstrom", description="Of the geometry.")
    basis: Annotated[str | dict[str, str] | None, accepts(basis_names, str | dict[str, str])] = (
        Field(None, description="A name, an NWChem or Gaussian94 file, or one for each element.")
    )
    basis_limit: Annotated[
        tuple[Choice, ...], accepts(_larger_bases, bool | Choice | list[Choice])
    ] = Field((), description="auto, a larger basis, or two: second order goes to their limit.")
    cartesian: Switch = Field(False, description="Cartesian d and f functions: 6 and 10 a shell.")
    relativity: Annotated[
        Literal["none", "x2c"], one_of("none", "x2c", false="none", sfx2c="x2c", sfx2c1e="x2c")
    ] = Field("none", description="x2c is the spin-free exact two-component Hamiltonian.")
    charge: Whole = Field(0, description="Of the molecule in 'geometry'.")
    symmetry: Annotated[
        str,
        one_of(
            "auto",
            *GROUPS,
            on="auto",
            off="C1",
            none="C1",
        ),
    ] = Field("auto", description="auto, false, or an Abelian point group.")
    orbitals: Annotated[OrbitalChoice, accepts(OrbitalChoice.spelt_out, str | OrbitalChoice)] = (
        OrbitalChoice.model_construct()
    )
    states: States = Field((), description="Several states, or how many of each spin.")
    spin_orbit: Switch = Field(False, description="Couple the states by the spin-orbit operator.")
    scan: Scan = Field(None, description="Values of each parameter; or a list of such stretches.")
    optimize: Annotated[Optimize | None, accepts(optimize_or_not, bool | Optimize)] = Field(
        None, description="true finds the nearest minimum; or keys for more."
    )
    vibrations: Switch = Field(False, description="Harmonic wavenumbers and normal modes.")
    slurm: Slurm = Slurm.model_construct()

    @property
    def has_dipole(self) -> bool:
        return self.fcidump is None or self.dipole_files is not None

    @property
    def moves_atoms(self) -> bool:
        return self.optimize is not None or self.vibrations

    @property
    def series(self) -> tuple[Member, ...]:
        """The two bases of `basis_limit`."""
        if not (self.basis_limit and self.basis):
            return ()
        try:
            return series_of(self.basis, self.basis_limit)
        except InputError as error:
            raise InputError(error.message, key="basis_limit") from None

    @property
    def shares_orbitals(self) -> bool:
        """Among its `states`. FCI without a model space has no states to average over."""
        return self.orbitals.shared and self.cas is not None

    @property
    def orbital_method(self) -> OrbitalMethod:
        if self.orbitals.method is not None:
            return self.orbitals.method
        if self.orbitals.states:
            return "casscf"
        if self.fcidump is not None:
            return "as-given"
        return "scf" if self.cas is None else "casscf"

    def to_request(self, memory_limit: int | None) -> OrbitalRequest:
        request, method = super().to_request(memory_limit), self.orbital_method
        cas = request.cas
        if method == "casscf" and not (cas and (cas.orbitals or cas.avas or cas.auto)):
            method = "scf"
        has_second_order = bool(
            self.method == "nevpt2" or self.natural_orbitals or self.basis_limit
        )
        return replace(
            request,
            integrals=replace(request.integrals, prefers_fitted=has_second_order),
            method=method,
            states=tuple(state.to_choice() for state in self.orbitals.states),
            occupation=self.orbitals.occupation,
            guess=self.orbitals.guess,
        )

    def to_method(self, *, has_dipole: bool) -> Method:
        method = super().to_method(has_dipole=has_dipole)
        method = replace(method, basis_limit=tuple(member.name for member in self.series))
        if self.moves_atoms:
            method = replace(method, properties=method.properties | {"gradient"})
        if self.optimize:  # the gradient's error is about the residual
            limits = method.convergence
            residual = min(limits.residual, self.optimize.thresholds.gradient / 100)
            method = replace(method, convergence=replace(limits, residual=residual))
        return method

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        avas = self.cas is not None and self.cas.avas is not None
        if self.fcidump is not None:
            immobile = (
                "needs integrals at other geometries, which an FCIDUMP does not hold. Give "
                "'geometry' and 'basis' in its place."
            )
            conflicts = {
                "optimize": (self.optimize is not None, immobile),
                "vibrations": (self.vibrations, immobile),
                "properties": ("gradient" in (self.properties or ()), f"gradient {immobile}"),
                "basis": (self.basis is not None, "cannot be given beside 'fcidump'; keep one."),
                "cartesian": (self.cartesian, "belongs to 'basis'; with 'fcidump' remove it."),
                "relativity": (
                    self.relativity != "none",
                    "cannot be added to an FCIDUMP's integrals. Remove it, and choose it in the "
                    "program that writes the file.",
                ),
                "spin_orbit": (
                    self.spin_orbit,
                    "needs integrals that an FCIDUMP does not hold. Give 'geometry' and 'basis' "
                    "in its place.",
                ),
                "basis_limit": (
                    bool(self.basis_limit),
                    "needs more bases than an FCIDUMP's. Give 'geometry' and 'basis' instead.",
                ),
                "cas.avas": (avas, "needs 'geometry' and 'basis'; with 'fcidump' give 'indices'."),
                "charge": (
                    self.charge != 0 and self.geometry is None,
                    "belongs to 'geometry'; with 'fcidump' alone, give 'electrons'.",
                ),
            }
        else:
            needs_file = "belongs to 'fcidump'; with a basis, "
            conflicts = {
                "geometry": (not self.geometry, "give 'geometry' and 'basis', or 'fcidump'."),
                "basis": (not self.basis, "is missing; add one, such as 'basis: cc-pvdz'."),
                "electrons": (
                    self.electrons is not None,
                    needs_file + "give 'charge'. Active electrons are indented under 'cas'.",
                ),
                "dipole_files": (self.dipole_files is not None, needs_file + "remove it."),
                "orbitals": (
                    self.orbital_method == "as-given",
                    f"as-given {needs_file}choose scf or casscf.",
                ),
            }
            conflicts["vibrations"] = (
                self.vibrations and bool(self.scan),
                "belong to one stationary structure, so they cannot be given beside 'scan'; "
                "remove one.",
            )
            conflicts["optimize"] = (
                bool(self.scan and self.optimize and not self.optimize.constraints),
                "would relax every point of the scan to one structure. Hold the scanned "
                "coordinate, as in 'optimize: {constraints: [distance 1 2]}'.",
            )
        conflicts["cas"] = (
            self.cas is None and (self.method != "fci" or self.orbital_method == "casscf"),
            "is missing; add an active space such as 'cas: [2, 2]', or [0, 0] for none.",
        )
        for key, (found, message) in (*conflicts.items(), *self._conflicts_of_states()):
            if found:
                raise InputError(message, key=key)
        self.check_dipole(self.has_dipole)
        return self._with_corrections_settled()

    def _with_corrections_settled(self) -> Self:
        """The thresholds' defaults depend on keys that one point's or one state's job lacks."""
        for key in ("natural_orbitals", "basis_limit"):
            if getattr(self, key):
                self.check_corrected(key)
                if self.moves_atoms:
                    other = "optimize" if self.optimize else "vibrations"
                    raise InputError(NO_GRADIENT.format(other=other), key=key)
                if self.cas is None:
                    raise InputError(
                        "needs a model space. Add one, such as 'cas: [2, 2]'.", key=key
                    )
        if self.series and self.orbital_method == "scf" and self.cas and self.cas.orbitals != 0:
            raise InputError(
                "needs CASSCF, since active SCF orbitals are other ones in each basis. Remove "
                "'orbitals: scf'.",
                key="basis_limit",
            )
        if self.natural_orbitals is None:
            return self
        found = self.natural_orbitals.to_thresholds(
            has_gaps=len(self.states) > 1, is_scan=bool(self.scan)
        )
        return self.model_copy(
            update={"natural_orbitals": NaturalOrbitals.model_construct(**asdict(found))}
        )

    def _conflicts_of_states(self) -> list[tuple[str, tuple[bool, str]]]:
        states, orbitals, coupled = bool(self.states), self.orbitals, self.spin_orbit
        is_counted = any(isinstance(state, CountedState) for state in self.states)
        found = [
            ("states", states and "state" in self.model_fields_set, "replaces 'state'; keep one."),
            (
                "orbitals.shared",
                "shared" in orbitals.model_fields_set and not states,
                "has no effect without 'states'; add that, or remove this.",
            ),
            (
                "orbitals.states",
                bool(orbitals.states) and not orbitals.shared,
                "would give every state the same orbitals. Remove it, or 'shared: false'.",
            ),
            (
                "cas",
                self.cas is None and (is_counted or coupled),
                f"is missing, and {'counted states' if is_counted else 'spin_orbit'} cannot do "
                "without a model space. Add one, such as 'cas: [2, 2]'.",
            ),
            (
                "spin_orbit",
                coupled and not states,
                "couples the states of a list. Give them, as in 'states: {doublets: 3}'.",
            ),
            (
                "spin_orbit",
                coupled and not orbitals.shared,
                "needs shared orbitals. Remove it, or 'shared: false'.",
            ),
            (
                "spin_orbit",
                coupled and self.optimize is not None,
                "couples states at one geometry, and 'optimize' gives each its own. Optimise "
                "first, and couple them in a second job.",
            ),
        ]
        return [(key, (is_found, message)) for key, is_found, message in found]
