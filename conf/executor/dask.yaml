# A Dask cluster. Its workers need nbscribe installed, and must see the songs and sounds at the same paths.
_target_: experiments.executors.dask.Dask
address: null  # of a scheduler, such as tcp://127.0.0.1:8786; null starts a cluster on this machine
workers: null  # of that local cluster: one for each core
