"""Where reference songs come from, one source to a file, behind `base.Dataset`."""
