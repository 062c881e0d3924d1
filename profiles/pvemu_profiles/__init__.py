"""Weather files and made profiles, and the reading of any file that a user saves."""
