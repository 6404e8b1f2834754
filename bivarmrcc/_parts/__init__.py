"""What every kind of job has in common: running it whole, or in parts that are merged later."""
