# Processes on this machine, with one thread each.
_target_: experiments.executors.local.Local
workers: null  # one for each core
