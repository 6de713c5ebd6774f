"""`pool`: from a store's fits to its population, and each star's age under that."""

from hierwd_hpc.commands.pool.run import pool, pool_store

__all__ = ["pool", "pool_store"]
