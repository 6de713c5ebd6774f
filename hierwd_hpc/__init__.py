"""Ages of white dwarfs and of their populations."""
