"""The release number."""

__version__ = "0.2.0"
PAPER = "Si et al. 2017, MNRAS 468, 4374"  # whose model this is
