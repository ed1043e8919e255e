"""What a call is, and its form in a VCF and in a table."""
