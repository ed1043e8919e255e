"""Stage 7: alleles and likelihoods."""
