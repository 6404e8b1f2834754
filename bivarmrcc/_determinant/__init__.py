"""The determinant engine: every method and rank, on FCI vectors."""
