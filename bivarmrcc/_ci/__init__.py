"""Configuration interaction: strings, σ-vectors, CASCI and FCI."""
