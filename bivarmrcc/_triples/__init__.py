"""The (T) correction, from converged amplitudes. docs/triples.md derives it."""
