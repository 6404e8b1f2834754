"""From one point of a job to the Problem that the solver is given."""
