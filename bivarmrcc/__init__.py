"""Bivariational state-specific multireference coupled cluster."""
