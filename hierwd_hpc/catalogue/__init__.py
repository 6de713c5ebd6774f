"""What a table's columns mean."""

from hierwd_hpc.catalogue.options import ReadOptions
from hierwd_hpc.catalogue.reader import Catalogue, read_catalogue

__all__ = ["Catalogue", "ReadOptions", "read_catalogue"]
