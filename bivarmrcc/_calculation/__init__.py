"""From a Problem to its Solution: amplitudes or FCI, properties, (T), and their blend."""
