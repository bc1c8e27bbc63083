"""Where songs are transcribed, one kind of place to a file, behind `base.Executor`."""
