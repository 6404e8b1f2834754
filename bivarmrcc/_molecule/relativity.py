"""Whether a molecule's bases suit its Hamiltonian, relativistic or not."""

import re

from .._errors import InputError
from .._model.system import AtomicBasis, MolecularSystem, atomic_number
from .basis_exchange import stem_of
from .core_functions import relativistic_leaning

_ARGON, _KRYPTON = 18, 36
# ANO-RCC, which PySCF also calls "ano", and ANO-R are relativistic, but Roos's older ANOs are not.
_RELATIVISTIC = re.compile(r"ano(rcc.*|r\d?)?|(?!unc).*(dk|x2c|zora|dyall|faegre|/sf/).*")
# Beyond argon this tells the two kinds of contraction apart. Before it, screening outweighs both.
_CLEAR_LEANING = 0.05
_EXAMPLES = "such as cc-pVTZ-DK or ANO-RCC"


def check_all_electron(symbol: str, basis: AtomicBasis) -> None:
    """X2C would act on the valence electrons too, whose relativity the potential already holds."""
    if basis.potential:
        raise InputError(
            f"x2c cannot be used beside the core potential of {symbol}, since relativity would "
            f"count twice. Remove the key, or give {symbol} an all-electron basis, {_EXAMPLES}.",
            key="relativity",
        )


def relativity_warnings(system: MolecularSystem, bases: dict[str, AtomicBasis]) -> list[str]:
    """`bases` are the system's, as numbers."""
    numbers = {x: atomic_number(x) for x, basis in bases.items() if not basis.potential}
    leanings = {
        x: relativistic_leaning(bases[x].shells, z) for x, z in numbers.items() if z > _ARGON
    }
    if system.scalar_relativistic:
        stiff = [x for x, leaning in leanings.items() if leaning < -_CLEAR_LEANING]
        text = (
            "The basis of {} is contracted without relativity, so it cannot follow X2C near the "
            "nucleus and misses part of the effect. Take one that is made for it, "
            f"{_EXAMPLES}, or uncontract it with the prefix unc-."
        )
        return _about(stiff, text)

    def is_relativistic(symbol: str) -> bool:
        given = system.basis[symbol]
        name = stem_of(given).partition("@")[0] if isinstance(given, str) else ""
        return bool(_RELATIVISTIC.fullmatch(name)) or leanings.get(symbol, 0) > _CLEAR_LEANING

    made_for_it = [x for x, z in numbers.items() if z and is_relativistic(x)]
    heavy = [x for x, z in numbers.items() if z > _KRYPTON and x not in made_for_it]
    return _about(
        made_for_it,
        "The basis of {} is made for a relativistic Hamiltonian, and this one is not. Add "
        "'relativity: x2c', or take a nonrelativistic basis.",
    ) + _about(
        heavy,
        "All electrons of {} are treated without relativity, which is large beyond krypton. Add "
        f"'relativity: x2c' with a basis for it, {_EXAMPLES}, or take one with a core potential, "
        "such as def2-TZVP.",
    )


def _about(symbols: list[str], text: str) -> list[str]:
    return [text.format(", ".join(symbols))] if symbols else []
