"""From read pairs to calls: evidence, candidate sites, their layout, and the rules."""
