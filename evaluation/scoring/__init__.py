"""An estimate against its reference: alignment, matching and metrics."""
