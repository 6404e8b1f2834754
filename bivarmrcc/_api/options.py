"""The keyword arguments of `MRCC`."""

from .._input.options import MethodOptions, SpaceOptions


class Options(MethodOptions, SpaceOptions):
    """The job keys that do not say where the Hamiltonian comes from."""
