"""The keys of a job, from YAML text to checked values."""
