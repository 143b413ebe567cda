"""The paper's seven tables, each beside our own measurements."""
