"""What a run leaves behind: its folder, its tables, its provenance and its MLflow entry."""
