"""A quick check of `auto` on fixed excerpts, against a saved run."""
