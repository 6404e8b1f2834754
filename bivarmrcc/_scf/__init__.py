"""SCF and CASSCF from given starting orbitals, and the classes that orbitals fall into."""
