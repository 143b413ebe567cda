"""One solve: its calls, its time, its Res and the verdict on its point."""
