"""The variants that a copy has and its parent lacks, from reads that align to the parent."""
