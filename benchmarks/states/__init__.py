"""Every state of the model space of small molecules, radicals and atoms, against FCI."""
