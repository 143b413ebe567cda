"""What makes the steps converge from afar: their length, the merit function, and acceptance."""
