"""`make benchmark-states`: it fails if a wrong state is marked as converged."""

import sys
from collections import Counter

from ..common import machine, results_folder, table, write_report
from .cases import LARGE, SMALL
from .sweep import Outcome, outcomes, problems

_LOW = 0.5  # hartree above the lowest root, which is 13.6 eV
_SAME_ENERGY = 1e-6
_TALLIES = ("states", "converged", "in time", "wrong", "engines differ")


def _tally(outcome: Outcome, twin: Outcome, lowest: Outcome) -> Counter[str]:
    """`twin` is the same state on the tensor engine."""
    ours, theirs = outcome.solution, twin.solution
    is_right = outcome.verdict.is_right if outcome.verdict else ours.casci_overlap**2 > 0.5
    facts = (
        True,
        ours.converged,
        ours.converged and ours.iterations <= 3 * lowest.solution.iterations,
        ours.converged and not is_right,
        ours.converged and theirs.converged and abs(ours.energy - theirs.energy) > _SAME_ENERGY,
    )
    return Counter(name for name, holds in zip(_TALLIES, facts, strict=True) if holds)


def _remark(name: str, outcome: Outcome, lowest: Outcome) -> list[str]:
    solution, verdict = outcome.solution, outcome.verdict
    status = "converged" if solution.converged else "not converged"
    return [
        name,
        outcome.name,
        f"{solution.e_casci - lowest.solution.e_casci:.3f}",
        "WRONG" if verdict and not verdict.is_right else status,
        f"{solution.iterations} against {lowest.solution.iterations}",
        f"{solution.casci_overlap:.2f}",
    ]


def main(names: list[str]) -> int:
    totals = {"below": Counter[str](), "above": Counter[str]()}
    rows, remarks = [], []
    for name, job in (SMALL | LARGE).items():
        if names and name not in names:
            continue
        states = problems(job)
        twins = list(outcomes(states, "tensor"))
        found = list(outcomes(states, "determinant")) if name in SMALL else twins
        lowest, own, errors = min(found, key=lambda x: x.solution.e_casci), Counter[str](), []
        for outcome, twin in zip(found, twins, strict=True):
            tally = _tally(outcome, twin, lowest)
            is_low = outcome.solution.e_casci - lowest.solution.e_casci < _LOW
            own += tally
            totals["below" if is_low else "above"] += tally
            errors += [abs(outcome.verdict.error)] if outcome.verdict and is_low else []
            if not tally["in time"] or tally["wrong"] or tally["engines differ"]:
                remarks.append(_remark(name, outcome, lowest))
        rows.append(
            [name, *map(own.__getitem__, _TALLIES), f"{1000 * max(errors):.1f}" if errors else "-"]
        )
        print(*rows[-1], flush=True)
    summary = [[f"{side} {_LOW} Eh", *map(x.__getitem__, _TALLIES)] for side, x in totals.items()]
    sections = [
        f"# Every state of the model space\n\n{machine()}. In time means in at most three times "
        "the iterations of the lowest state.\n",
        table(["Excitation in CASCI", *_TALLIES], summary),
        table(["Job", *_TALLIES, f"largest error below {_LOW} Eh / mEh"], rows),
        table(["Job", "State", "Excitation / Eh", "Result", "Iterations", "Overlap"], remarks),
    ]
    write_report(results_folder("states"), sections)
    return int(any(tally["wrong"] for tally in totals.values()))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
