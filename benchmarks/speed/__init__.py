"""Speed against peers and against the direct program: `python -m benchmarks.speed`."""
