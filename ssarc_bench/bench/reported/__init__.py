"""Results from elsewhere, read as rows whose source is `reported`. Start at `reading.py`."""
