"""From the runs of a sweep to tables and figures. The notebooks import these names."""

from experiments.results.summary import Summary
from experiments.sweeps.overview import comparison_table
from experiments.sweeps.reading import read_sweep

__all__ = ["Summary", "comparison_table", "read_sweep"]
