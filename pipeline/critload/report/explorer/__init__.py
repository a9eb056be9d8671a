"""The data behind the large map of the report."""
