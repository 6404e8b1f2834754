"""Moving the atoms: minima, transition states and harmonic vibrations."""
