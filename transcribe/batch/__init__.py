"""Many jobs, in local processes or on a Dask cluster, with a journal to resume from."""
