"""What has got worse in a run since a baseline."""
