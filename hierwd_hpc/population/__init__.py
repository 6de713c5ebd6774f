"""Pooling the stars' ages into the age distribution of their population."""
