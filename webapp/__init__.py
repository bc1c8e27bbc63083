"""`nbscribe-web`: the converter as a page, served to this computer alone."""
