"""Train the classifier that gives each note its confidence, and each song its estimated F1."""
