"""Where tasks run: here, on threads, in processes or on a Dask cluster."""
