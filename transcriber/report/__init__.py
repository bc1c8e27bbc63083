"""The page that lets a user see and hear a transcription."""
