"""From a command line to its runs, through Hydra."""
