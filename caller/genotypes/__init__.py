"""Alleles and likelihoods."""
