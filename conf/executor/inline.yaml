# One song after another in the command's own process, for a debugger or a profiler.
_target_: experiments.executors.inline.Inline
