"""Compose a run's config from overrides, as the notebooks do."""

from experiments.launching.launch import compose

__all__ = ["compose"]
