"""`cas: auto`."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from .._costs.form import ExactTooLarge
from .._errors import InputError
from .._model.arrays import Flags, members
from .._model.request import CasChoice, OrbitalRequest
from .._scf.active import Division
from .._scf.states import check_affordable
from .._source.canonical import best_matches
from .._source.degeneracy import symmetry_partners
from .candidates import pair_gains
from .survey import NaturalOrbitals, Survey
from .trial import Trial, tried

# Distances of a natural occupation from 0 or 2. The cost grows about tenfold with each two active
# orbitals, so those that are only correlated, and not strongly, join a small space alone.
_CORRELATED, _STRONG = 0.035, 0.15
_SMALL_SPACE, _LARGEST_SPACE = 6, 8
_NEARLY_EQUAL = 0.9
_POOL, _MOST_PAIRS = 10, 5  # orbitals on each side, and the pairs of them that are tried


def automatic_cas(request: OrbitalRequest, survey: Survey) -> tuple[CasChoice, Trial | None]:
    """The open shells and the most correlated pairs, as far as they fit and keep the symmetry.

    If CASSCF is to follow, its trial in the valence space comes too.
    """
    source, valence = survey.source, survey.valence
    natural = survey.natural(np.mean(survey.lowest_densities[:1] + survey.named_densities, axis=0))
    division, trial = _Selection(request, survey, natural).best()
    overlaps = natural.orbitals.coefficients.T @ division.active.coefficients
    active = np.zeros(len(overlaps), dtype=bool)
    active[np.argsort(-np.sum(overlaps**2, axis=1))[: division.n_active]] = True
    if n_left := np.count_nonzero(natural.deviations[~active] > _STRONG):
        source.warnings.append(
            f"'cas: auto' had to leave out {n_left} strongly correlated orbitals: it takes at most "
            f"{_LARGEST_SPACE}, and only what fits and keeps the symmetry. "
            "Allow more memory, use a smaller basis, or name the space yourself."
        )
    cas, text = _explicit(request, survey, valence.whole(division))
    occupations = " ".join(f"{n:.3f}" for n in natural.occupations[active]) or "none"
    source.notes.append(f"'cas: auto' chose 'cas: {text}', with UMP2 occupations {occupations}.")
    if not division.n_active:
        source.notes.append(
            f"No pair was found that keeps the symmetry within {_LARGEST_SPACE} orbitals and the "
            "memory, so this is single-reference CC."
        )
    return replace(cas, auto=True), trial


class _Selection:
    """Its divisions are of the valence space."""

    def __init__(self, request: OrbitalRequest, survey: Survey, natural: NaturalOrbitals) -> None:
        self._request, self._survey, self._natural = request, survey, natural
        self._partners = symmetry_partners(
            survey.source, survey.valence.over_source(natural.orbitals)
        )
        self._open = natural.filled == 1
        # Each side begins with its most correlated orbital.
        self._sides = np.flatnonzero(natural.filled == 2)[::-1], np.flatnonzero(natural.filled == 0)
        self._energies: set[float] = set()  # of the minima met so far
        self._postponed: dict[tuple[int, int], Division] = {}  # too large, but for want of others

    def best(self) -> tuple[Division, Trial | None]:
        """The first proposal that CASSCF leaves symmetric and busy, or else the least bad."""
        fallbacks: list[Trial] = []
        for division, limit, may_idle in self._proposals():
            if self._request.method != "casscf" or not division.n_active:
                return division, None
            if (first := tried(self._request, self._survey, division)) is None:
                return division, None  # the contest has other starts, or says what is missing
            for trial in self._mended(first, limit):
                if not (trial.misses_better_orbital if may_idle else trial.has_idle_orbital):
                    return trial.division, trial
                fallbacks.append(trial)
        best = min(fallbacks, key=lambda each: each.misses_better_orbital, default=None)
        return (best.division, best) if best else (self._division(self._open), None)

    def _mended(self, trial: Trial | None, limit: int) -> Iterator[Trial]:
        """The symmetric minima that it leads to, within `limit` orbitals.

        CASSCF turns part of a set of equivalent bonds into some of them, such as two of the three
        in BH3, and the space then grows to hold them all. Once symmetric, it sheds idle orbitals.
        """
        while trial and (energy := round(trial.energy, 5)) not in self._energies:
            self._energies.add(energy)
            if trial.breaks_symmetry:
                division = trial.with_images()
            else:
                yield trial
                division = trial.without_idle()
            n_active, n_electrons = division.n_active, division.n_active_electrons
            if n_active == trial.division.n_active or not 0 < n_electrons < 2 * n_active:
                return
            if n_active > _LARGEST_SPACE or not self._fits(division):
                return
            if n_active > limit:
                self._postponed.setdefault((n_active, n_electrons), division)
                return
            trial = tried(self._request, self._survey, division)

    def _proposals(self) -> Iterator[tuple[Division, int, bool]]:
        """The best first, each with the size it may grow to and whether an orbital may idle."""
        seen = set()
        for spaces, may_idle in ((self._by_occupation(), True), (self._single_shells(), False)):
            for active, limit in spaces:
                if active.sum() <= limit and (key := active.tobytes()) not in seen:
                    seen.add(key)
                    if self._fits(division := self._division(active)):
                        yield division, limit, may_idle
        for _, division in sorted(self._postponed.items()):
            yield division, _LARGEST_SPACE, True

    def _by_occupation(self) -> Iterator[tuple[Flags, int]]:
        """With ever fewer of the least empty orbitals, and as many of the least full."""
        deviations = self._natural.deviations
        n_strong = max(int(np.sum(deviations[side] > _STRONG)) for side in self._sides)
        fewest = 0 if self._open.any() else 1
        most = max(int(np.sum(deviations[self._sides[1]] > _CORRELATED)), n_strong, fewest)
        for count in range(most, fewest - 1, -1):
            limit = _LARGEST_SPACE if count <= n_strong else _SMALL_SPACE
            # The last pair, which a closed shell is promised, need not bring its near equals.
            for share in (_NEARLY_EQUAL, 1.0) if count == fewest else (_NEARLY_EQUAL,):
                pairs = np.zeros_like(self._open)
                for side in self._sides:
                    pairs[side[:count]] = True
                    if 0 < count <= len(side):
                        pairs[side] |= deviations[side] > share * deviations[side[count - 1]]
                active = self._open | self._with_partners(pairs)
                yield active | self._open_partners(active), limit
                yield active, limit

    def _single_shells(self) -> Iterator[tuple[Flags, int]]:
        """For a closed shell, the pairs that gain most, such as the C–C bond of ethane."""
        full, empty = (side[:_POOL] for side in self._sides)
        if self._open.any() or not (len(full) and len(empty)):
            return
        gains = pair_gains(self._natural, full, empty)
        spaces: dict[bytes, Flags] = {}
        for flat in np.argsort(-gains.round(7), axis=None, kind="stable"):
            i, a = np.unravel_index(flat, gains.shape)
            active = self._with_partners(np.isin(np.arange(len(self._open)), [full[i], empty[a]]))
            spaces[active.tobytes()] = active
        yield from ((active, _SMALL_SPACE) for active in islice(spaces.values(), _MOST_PAIRS))

    def _with_partners(self, active: Flags) -> Flags:
        return active | self._partners[active].any(axis=0)

    def _open_partners(self, active: Flags) -> Flags:
        """The rest of each open shell, unless it does little and a better orbital is left out."""
        partners, deviations = self._with_partners(self._open), self._natural.deviations
        for side in self._sides:
            best = deviations[side[~(active | partners)[side]]].max(initial=0.0)
            partners[side] &= deviations[side] > min(_CORRELATED, 0.5 * best)
        return partners

    def _division(self, active: Flags) -> Division:
        filled = self._natural.filled
        order = np.argsort(np.where(active, 1, 2 - filled), kind="stable")
        sizes = np.count_nonzero(filled[~active]), active.sum(), filled[active].sum()
        return Division(self._natural.orbitals[order], *map(int, sizes))

    def _fits(self, division: Division) -> bool:
        request, survey = self._request, self._survey
        try:
            check_affordable(survey.source, request, survey.valence.whole(division))
        except InputError as error:
            if isinstance(error, ExactTooLarge) and request.integrals.form == "auto":
                raise  # Cholesky vectors change less than a smaller space does
            return False
        return True


def _explicit(request: OrbitalRequest, survey: Survey, division: Division) -> tuple[CasChoice, str]:
    """The key that a user would give for these active orbitals, and its text."""
    source, reference = survey.source, survey.reference
    chosen, n_electrons = division.active, division.n_active_electrons
    if len(chosen) and request.method != "casscf":
        overlaps = chosen.coefficients.T @ source.overlap @ reference.orbitals.coefficients
        # A shell's orbitals choose together, since each may be any mixture of the SCF's.
        shells = symmetry_partners(source, chosen) | np.eye(len(chosen), dtype=bool)
        weights = shells @ overlaps**2 * (chosen.irreps[:, None] == reference.orbitals.irreps)
        nearest = np.sort(best_matches(weights + 0.01 * overlaps**2))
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
