"""A whole job file, be it one point or a scan: running, checking and exporting it."""
