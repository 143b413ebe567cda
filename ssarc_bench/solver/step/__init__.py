"""The composite step of the method for equations."""
