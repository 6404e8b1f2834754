"""Results as a log, as JSON and as HDF5."""
