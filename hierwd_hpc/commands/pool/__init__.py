"""`pool`: from a store's fits to its population, and each star's age under that."""
