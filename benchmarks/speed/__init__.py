"""The speed of ssarc beside the peers: `python -m benchmarks.speed`."""
