"""Job files, geometries, basis sets and FCIDUMPs, turned into checked numbers."""
