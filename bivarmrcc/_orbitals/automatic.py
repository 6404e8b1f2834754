"""`cas: auto`."""

import numpy as np

from .._errors import InputError
from .._model.arrays import Flags, members
from .._model.request import CasChoice, OrbitalRequest
from .active import Division
from .canonical import best_matches
from .degeneracy import symmetry_partners
from .form import ExactTooLarge
from .source import Source
from .states import check_affordable
from .survey import NaturalOrbitals, Survey

# Distances of a natural occupation from 0 or 2. The cost grows about tenfold with each two active
# orbitals, so those that are only correlated, and not strongly, join a small space alone.
_CORRELATED, _STRONG = 0.035, 0.15
_SMALL_SPACE, _LARGEST_SPACE = 6, 8
_NEARLY_EQUAL = 0.9


def automatic_cas(request: OrbitalRequest, survey: Survey) -> CasChoice:
    """The open shells and the most correlated pairs, in whole shells, as far as they fit."""
    source, valence = survey.source, survey.valence
    natural = survey.natural(np.mean(survey.lowest_densities[:1] + survey.named_densities, axis=0))
    deviations, filled = natural.deviations, natural.filled
    partners = symmetry_partners(source, valence.over_source(natural.orbitals))
    full, empty = np.flatnonzero(filled == 2)[::-1], np.flatnonzero(filled == 0)

    def with_pairs(count: int) -> Flags:
        """With so many of the least empty orbitals, and as many of the least full."""
        active = filled == 1
        active[empty[:count]] = active[full[:count]] = True
        for side in (full, empty) if count else ():
            if count <= len(side):
                active[side] |= deviations[side] > _NEARLY_EQUAL * deviations[side[count - 1]]
        return active | partners[active].any(axis=0)

    def fits(active: Flags) -> bool:
        order = np.argsort(np.where(active, 1, 2 - filled), kind="stable")
        n_core = len(valence.core) + np.count_nonzero(filled[~active])
        orbitals = valence.embedded(natural.orbitals[order])
        sizes = int(n_core), int(active.sum()), int(filled[active].sum())
        try:
            check_affordable(source, request, Division(orbitals, *sizes))
        except InputError as error:
            if isinstance(error, ExactTooLarge) and request.integrals.form == "auto":
                raise  # Cholesky vectors change less than a smaller space does
            return False
        return True

    n_strong = max(int(np.sum(deviations[side] > _STRONG)) for side in (full, empty))
    fewest = 0 if (filled == 1).any() else 1
    active = filled == 1
    for count in range(max(int(np.sum(deviations[empty] > _CORRELATED)), n_strong, fewest), -1, -1):
        trial = with_pairs(count)
        if trial.sum() <= (_LARGEST_SPACE if count <= n_strong else _SMALL_SPACE) and fits(trial):
            active = trial
            break
    if (deviations[~active] > _STRONG).any():
        source.warnings.append(
            f"'cas: auto' had to leave out {np.count_nonzero(deviations[~active] > _STRONG)} "
            f"strongly correlated orbitals: it takes at most {_LARGEST_SPACE}, and only what fits. "
            "Allow more memory, use a smaller basis, or name the space yourself."
        )
    cas, text = _explicit(request, survey, natural, active)
    occupations = " ".join(f"{n:.3f}" for n in natural.occupations[active]) or "none"
    source.notes.append(f"'cas: auto' chose 'cas: {text}', with UMP2 occupations {occupations}.")
    return cas


def _explicit(
    request: OrbitalRequest, survey: Survey, natural: NaturalOrbitals, active: Flags
) -> tuple[CasChoice, str]:
    """The key that a user would give for these natural orbitals, and its text."""
    source, reference = survey.source, survey.reference
    chosen = survey.valence.over_source(natural.orbitals[np.flatnonzero(active)])
    n_electrons = int(natural.filled[active].sum())
    if len(chosen) and request.method != "casscf":
        overlaps = np.abs(chosen.coefficients.T @ source.overlap @ reference.orbitals.coefficients)
        nearest = np.sort(best_matches(overlaps))
        n_electrons, indices = int(reference.occupations[nearest].sum()), (nearest + 1).tolist()
        cas = CasChoice(n_electrons, len(chosen), indices=tuple(indices))
        return cas, f"{{electrons: {n_electrons}, indices: {indices}}}"
    counts = {
        source.irrep_name(g).partition("/")[0]: len(own)
        for g, own in enumerate(members(chosen.irreps))
        if len(own)
    }
    if not counts or len(source.irrep_names) < 2:
        return CasChoice(n_electrons, len(chosen)), f"[{n_electrons}, {len(chosen)}]"
    listed = ", ".join(f"{name}: {count}" for name, count in counts.items())
    text = f"{{electrons: {n_electrons}, irreps: {{{listed}}}}}"
    return CasChoice(n_electrons, len(chosen), irreps=counts), text
