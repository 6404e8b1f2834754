"""What the molecule's whole symmetry says of a list of states: terms, their names, and twins."""
