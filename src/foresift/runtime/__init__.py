"""Where work runs: servers, child processes, workers, Dask and checkpoints."""
