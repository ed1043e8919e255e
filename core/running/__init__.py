"""Running and writing safely: workers, atomic outputs, the cache and provenance."""
