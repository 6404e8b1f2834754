"""The ground configuration of a metal atom or diatomic."""
