"""Small molecules without symmetry, and the slope of their energy from unrelated calculations."""

import numpy as np

import bivarmrcc

WATER = ("O", "H", "H"), np.array([[0.1, -0.2, 0.05], [0.3, 1.6, 1.2], [-0.1, -2.1, 1.5]])
METHYLENE = ("C", "H", "H"), np.array([[0.0, 0.1, 0.0], [0.2, 1.8, 1.1], [-0.3, -1.7, 1.3]])
AMIDOGEN = ("N", "H", "H"), np.array([[0.0, 0.1, 0.0], [0.2, 1.6, 1.1], [-0.3, -1.6, 1.4]])
SULFANE = ("S", "H", "H"), np.array([[0.0, 0.1, 0.0], [0.2, 1.9, 1.7], [-0.3, -2.0, 1.9]])
H4 = ("H",) * 4, np.array([[0, 0, 0], [0.2, 2.1, 0.1], [2.6, 2.3, 0.7], [2.5, -0.3, -0.4]])
TIGHT = {"energy": 1e-11, "residual": 1e-9}


def job(molecule, **keys):
    symbols, coordinates = molecule
    lines = (
        f"{x} " + " ".join(map(repr, r)) for x, r in zip(symbols, coordinates.tolist(), strict=True)
    )
    fixed = {"geometry": "\n".join(lines), "units": "bohr", "basis": "sto-3g", "convergence": TIGHT}
    orbitals = keys.pop("orbitals", {})
    return fixed | {"orbitals": {"guess": "scf"} | orbitals} | keys  # a contest of starts is slow


def with_gradient(molecule, **keys):
    result = bivarmrcc.run(job(molecule, properties=["gradient"], **keys))
    assert result.converged
    return result


def direction(molecule):
    vector = np.random.default_rng(13).normal(size=molecule[1].shape)
    return vector / np.linalg.norm(vector)


def slope(molecule, along, step=5e-4, **keys):
    """Each energy is a job of its own, which knows nothing of the centre."""
    symbols, centre = molecule
    ahead, behind = (
        bivarmrcc.run(job((symbols, centre + h * along), properties=[], **keys))
        for h in (step, -step)
    )
    assert ahead.converged and behind.converged
    return (ahead.energy - behind.energy) / (2 * step)


def assert_balanced(gradient, coordinates, tolerance=1e-7):
    assert np.abs(gradient.sum(axis=0)).max() < tolerance
    assert np.abs(np.cross(coordinates, gradient).sum(axis=0)).max() < tolerance
