"""The formats of genomics: annotations, references, alignments and VCF."""
