"""Stellar tables and the forward model from a star's parameters to its magnitudes."""
