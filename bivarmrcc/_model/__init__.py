"""The plain data that passes between input, solver and output."""
