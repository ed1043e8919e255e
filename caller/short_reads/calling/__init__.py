"""Choose the parent of a laid-out site, apply the rules, and build the call."""
