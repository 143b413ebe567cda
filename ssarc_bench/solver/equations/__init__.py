"""The method for equations alone, which is the paper's."""
