"""Errors, array types, compilation and chain diagnostics. Nothing here knows astronomy."""
