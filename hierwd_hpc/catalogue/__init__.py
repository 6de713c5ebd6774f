"""Reading catalogues and writing tables."""

from hierwd_hpc.catalogue.formats import read_columns
from hierwd_hpc.catalogue.options import ReadOptions
from hierwd_hpc.catalogue.reader import Catalogue, read_catalogue
from hierwd_hpc.catalogue.writer import check_destination, write_table

__all__ = ["Catalogue", "ReadOptions", "check_destination", "read_catalogue", "read_columns", "write_table"]
