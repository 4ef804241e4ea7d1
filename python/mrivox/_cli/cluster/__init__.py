"""Running a batch on a Dask cluster.

`dispatch` runs in the user's command, `worker` in Dask's workers, and `child` in processes that
those start. A `ticket` is a file that all of them see.
"""
