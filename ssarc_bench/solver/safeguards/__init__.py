"""What `ssarc` adds to the paper's algorithm. Each part has an option that turns it off."""
