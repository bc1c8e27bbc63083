"""Methods that turn audio into notes, one to a file, behind the protocol in `base`."""
