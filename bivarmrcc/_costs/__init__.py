"""The memory and time that a job will take, from its sizes alone."""
