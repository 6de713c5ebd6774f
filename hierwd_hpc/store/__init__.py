"""The Zarr format of a run."""
