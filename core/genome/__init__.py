"""The genome's value types: bases, intervals, contig names and genes."""
