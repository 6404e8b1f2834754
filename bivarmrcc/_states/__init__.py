"""A job with `states`: each is solved by itself, and by default all in the same orbitals."""
