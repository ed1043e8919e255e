"""Cut one event out of a benchmark, as a small test case."""
