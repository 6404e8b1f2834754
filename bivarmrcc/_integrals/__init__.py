"""Two-electron integrals, in the forms that serve the Integrals interface of `_model`."""
