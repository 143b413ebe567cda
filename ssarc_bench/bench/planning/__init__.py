"""From what was asked for to the jobs that are still to run."""
