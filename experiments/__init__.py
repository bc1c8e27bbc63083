"""Many transcriptions: the Hydra entry, the runner and its cache, MLflow tracking, and the report."""
