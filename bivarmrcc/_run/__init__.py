"""Runs one point within its limits: threads, memory, signals and checkpoints."""
