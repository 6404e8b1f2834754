"""The same orbitals and the same states, named in a subgroup of their point group."""

from dataclasses import replace

import numpy as np

from .._ci.casci import ActiveSpace, ModelState
from .._costs.form import keeping_form
from .._errors import InputError
from .._model.arrays import N_IRREPS, Floats, Ints
from .._model.orbitals import Orbitals
from .._model.request import OrbitalRequest, StateChoice
from .._model.system import MolecularSystem
from .._molecule.point_group import PointGroup
from .._numerics.blas import serial_blas
from .._scf.active import Division
from .._scf.states import optimised_states
from .from_geometry import geometry_source
from .prepare import columns_of

_DEGENERATE = 1e-6  # hartree


class Descent:
    """Irreps merge in a subgroup, so a state's root there counts the merged states below it."""

    def __init__(
        self, system: MolecularSystem, request: OrbitalRequest, orbitals: Orbitals
    ) -> None:
        self._request, self._orbitals = request, orbitals
        self._space = ActiveSpace(orbitals.irreps[orbitals.active], orbitals.n_active_electrons)
        self._target = ModelState(orbitals.multiplicity, orbitals.state_irrep, orbitals.root)
        self._has_roots = request.cas is not None and orbitals.n_active > 0
        self._averaged: list[ModelState] = []
        if self._has_roots:
            source = geometry_source(system, keeping_form(request, orbitals), run_scf=False)
            self._tie = _DEGENERATE + source.uncertainty
            columns, active = columns_of(source, orbitals), orbitals.active
            self._hamiltonian = source.restricted(columns[: active.start], columns[active])
            division = Division(columns, active.start, orbitals.n_active, self._space.n_electrons)
            averaged = optimised_states(source, request, division, self._target, orbitals)
            self._averaged = averaged if request.states or len(averaged) > 1 else []

    def to(self, group: PointGroup, subgroup: PointGroup) -> tuple[OrbitalRequest, Orbitals]:
        """A request for a geometry that has only the subgroup, and the orbitals to carry there."""
        request, orbitals, target = self._request, self._orbitals, self._target
        merged, names = group.correlation(subgroup), subgroup.irrep_names
        partners = {
            irrep: [other for other in group.irrep_names if merged[other] == merged[irrep]]
            for irrep in group.irrep_names
        }
        root, vector, states = target.root, orbitals.model_state, []
        if self._has_roots:
            with serial_blas():
                root, is_degenerate = self._root(target, partners[target.irrep])
                for state in self._averaged:
                    own = self._root(state, partners[state.irrep])[0]
                    name = names[merged[state.irrep]]
                    states.append(StateChoice(state.multiplicity, name, own, weight=state.weight))
            if is_degenerate:
                raise InputError(
                    f"the state is degenerate with another that it mixes with in {subgroup.name}, "
                    "so it has no harmonic vibrations. Start from a distorted structure."
                )
            vector = self._embedded(merged)
        irrep = int(merged[target.irrep])
        # The carried orbitals settle the active space, so its keys by irrep have done their work.
        lower_request = replace(
            request,
            cas=request.cas and replace(request.cas, irreps=None, inactive=None),
            state=replace(request.state, irrep=names[irrep], root=root),
            states=tuple(states),
            occupation=None,
        )
        return lower_request, replace(
            orbitals,
            irreps=merged[orbitals.irreps],
            state_irrep=irrep,
            root=root,
            model_state=vector,
            group=subgroup.name,
            irrep_labels=tuple(names.get(each, "") for each in range(N_IRREPS)),
        )

    def _root(self, state: ModelState, irreps: list[int]) -> tuple[int, bool]:
        """Its place among the states of these irreps, and whether one of those ties with it."""
        energy = self._space.solve(self._hamiltonian, state).energy
        root, is_degenerate = state.root, False
        for irrep in set(irreps) - {state.irrep}:
            for number in range(self._space.count(state.multiplicity, irrep)):
                other = ModelState(state.multiplicity, irrep, number)
                gap = self._space.solve(self._hamiltonian, other).energy - energy
                if gap > self._tie:
                    break
                is_degenerate |= gap > -self._tie
                root += gap <= -self._tie or irrep < state.irrep
        return root, is_degenerate

    def _embedded(self, merged: Ints) -> Floats:
        """The model state, over the determinants of its irrep in the subgroup."""
        multiplicity, irrep = self._target.multiplicity, self._target.irrep
        old = self._space.determinants(multiplicity)
        lower = ActiveSpace(merged[self._space.irreps], self._space.n_electrons)
        new, (alpha, beta) = lower.determinants(multiplicity), old.string_pairs(irrep)
        vector = np.zeros(new.size(merged[irrep]))
        places = new.address(old.alpha.masks[alpha], old.beta.masks[beta], merged[irrep])
        vector[places] = self._orbitals.model_state
        return vector
