# The defaults. A file given with --configfile overrides any of them.

# The very FASTA that the reads were aligned to, and its genes.
reference: genome.fa
annotation: genes.gtf
# A line for each sample: its name, a tab, and the URL of its indexed CRAM or BAM.
samples: samples.tsv
# The samples to discover sites in: a list of names, or how many to take from the top of the table.
discover: 26
# Samples to leave out, such as one whose URL is dead. Deleting its line would renew every batch after it.
exclude: []
# Samples in each genotyping job.
batch_size: 25
# Bundled sets, or files.
against: [abyzov2013, assemblies]
# Optional: a table of each sample's sex and population, and a pedigree.
panel: null
ped: null
# GRCh37 or GRCh38, if the lengths of the reference's contigs do not tell.
build: null
