"""Results kept on disk for as long as their inputs and code stay the same."""
