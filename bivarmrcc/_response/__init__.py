"""Linear response: excited states and polarizabilities."""
