-- Positions are 1-based and intervals closed. docs/database.md describes every table.

CREATE TABLE schema (major_version INTEGER NOT NULL, minor_version INTEGER NOT NULL);
-- A release reads every older version. docs/database.md says what a change of either number asks for.
INSERT INTO schema VALUES (2, 1);
CREATE TABLE metadata (key TEXT PRIMARY KEY, value TEXT NOT NULL);

-- Written by process-sample.

CREATE TABLE batch (
    id INTEGER PRIMARY KEY, timestamp TEXT NOT NULL, version TEXT NOT NULL, parameters TEXT NOT NULL
);
CREATE TABLE source (
    id INTEGER PRIMARY KEY, batch_id INTEGER NOT NULL REFERENCES batch, path TEXT NOT NULL,
    sample TEXT, read_groups TEXT, fingerprint TEXT NOT NULL
);
CREATE TABLE library (
    source_id INTEGER NOT NULL REFERENCES source, read_group TEXT NOT NULL, read_length INTEGER NOT NULL,
    median_fragment INTEGER NOT NULL, longest_fragment INTEGER NOT NULL
);
CREATE TABLE annotation (models BLOB NOT NULL);
CREATE TABLE contig (name TEXT PRIMARY KEY, length INTEGER NOT NULL, rank INTEGER NOT NULL);
CREATE TABLE gene (
    id INTEGER PRIMARY KEY, ensg TEXT NOT NULL, name TEXT NOT NULL, chr TEXT NOT NULL,
    strand TEXT NOT NULL, transcripts TEXT
);
CREATE TABLE exon (
    id INTEGER PRIMARY KEY, gene_name TEXT NOT NULL, chr TEXT NOT NULL, start INTEGER NOT NULL,
    end INTEGER NOT NULL, strand TEXT NOT NULL, ensg TEXT NOT NULL, ense TEXT NOT NULL,
    gene_id INTEGER NOT NULL REFERENCES gene
);
CREATE TABLE alignment (
    id INTEGER PRIMARY KEY, qname TEXT NOT NULL, flag INTEGER NOT NULL, chr TEXT NOT NULL,
    pos INTEGER NOT NULL, mapq INTEGER, cigar TEXT, qlen INTEGER NOT NULL, rlen INTEGER NOT NULL,
    chr_next TEXT NOT NULL, pos_next INTEGER NOT NULL, type INTEGER NOT NULL,
    source_id INTEGER NOT NULL REFERENCES source, inferred INTEGER NOT NULL, sequence TEXT
);
CREATE TABLE overlapping (
    exon_id INTEGER NOT NULL REFERENCES exon, alignment_id INTEGER NOT NULL REFERENCES alignment,
    pos INTEGER NOT NULL, len INTEGER NOT NULL
);
CREATE TABLE link (
    gene_id INTEGER NOT NULL REFERENCES gene, alignment_id INTEGER NOT NULL REFERENCES alignment,
    PRIMARY KEY (alignment_id, gene_id)
) WITHOUT ROWID;
CREATE TABLE splice_read (
    gene_id INTEGER NOT NULL REFERENCES gene, source_id INTEGER NOT NULL REFERENCES source,
    qname TEXT NOT NULL, intron_start INTEGER, intron_end INTEGER, sequence TEXT
);
CREATE TABLE long_insertion (
    source_id INTEGER NOT NULL REFERENCES source, qname TEXT NOT NULL, chr TEXT NOT NULL,
    left_end INTEGER NOT NULL, right_start INTEGER NOT NULL, mapq INTEGER NOT NULL, length INTEGER NOT NULL,
    sequence TEXT NOT NULL, assembled INTEGER NOT NULL, side TEXT
);

-- Written by merge-call, which replaces them when it runs again.

CREATE TABLE cluster (
    id INTEGER NOT NULL, sid INTEGER NOT NULL, chr TEXT NOT NULL, start INTEGER NOT NULL,
    end INTEGER NOT NULL, gene_name TEXT NOT NULL, filter INTEGER NOT NULL, PRIMARY KEY (id, sid)
);
CREATE TABLE clustering (
    cluster_id INTEGER NOT NULL, cluster_sid INTEGER NOT NULL,
    alignment_id INTEGER NOT NULL REFERENCES alignment, label INTEGER NOT NULL, neighbors INTEGER NOT NULL,
    PRIMARY KEY (cluster_id, cluster_sid, alignment_id)
) WITHOUT ROWID;
CREATE TABLE blacklist (
    id INTEGER PRIMARY KEY, name TEXT NOT NULL, chr TEXT NOT NULL, start INTEGER NOT NULL, end INTEGER NOT NULL
);
CREATE TABLE overlapping_blacklist (
    blacklist_id INTEGER NOT NULL REFERENCES blacklist, cluster_id INTEGER NOT NULL,
    cluster_sid INTEGER NOT NULL, pos INTEGER NOT NULL, len INTEGER NOT NULL
);
CREATE TABLE retrocopy (
    id INTEGER PRIMARY KEY, chr TEXT NOT NULL, window_start INTEGER NOT NULL, window_end INTEGER NOT NULL,
    parental_gene_name TEXT NOT NULL, level INTEGER NOT NULL, insertion_point INTEGER NOT NULL,
    insertion_point_type INTEGER NOT NULL, orientation_rho REAL, orientation_p_value REAL,
    point_low INTEGER NOT NULL, point_high INTEGER NOT NULL, left_breakpoint INTEGER, right_breakpoint INTEGER,
    reference_base TEXT NOT NULL, strand TEXT, tsd_length INTEGER, tsd TEXT, polya_length INTEGER,
    inverted INTEGER NOT NULL, transcript TEXT NOT NULL, transcript_start INTEGER, transcript_end INTEGER,
    length INTEGER, sequence TEXT NOT NULL, exon_junctions INTEGER NOT NULL, linked_sides INTEGER NOT NULL,
    quality REAL NOT NULL, filter TEXT NOT NULL, identity REAL, open_tail INTEGER NOT NULL,
    features TEXT NOT NULL, undecided TEXT, orf TEXT, orf_codon INTEGER, foreign_spans TEXT
);
CREATE TABLE copy_variant (
    retrocopy_id INTEGER NOT NULL REFERENCES retrocopy, chr TEXT NOT NULL, position INTEGER NOT NULL,
    ref TEXT NOT NULL, alt TEXT NOT NULL, basis TEXT NOT NULL, support TEXT NOT NULL
);
CREATE TABLE retrocopy_parent (
    retrocopy_id INTEGER NOT NULL REFERENCES retrocopy, gene_id INTEGER NOT NULL REFERENCES gene
);
CREATE TABLE cluster_merging (
    retrocopy_id INTEGER NOT NULL REFERENCES retrocopy, cluster_id INTEGER NOT NULL, cluster_sid INTEGER NOT NULL
);
CREATE TABLE genotype (
    source_id INTEGER NOT NULL REFERENCES source, retrocopy_id INTEGER NOT NULL REFERENCES retrocopy,
    reference_depth INTEGER NOT NULL, alternate_depth INTEGER NOT NULL, ho_ref_likelihood REAL NOT NULL,
    he_likelihood REAL NOT NULL, ho_alt_likelihood REAL NOT NULL, split_depth INTEGER NOT NULL,
    flank_depth INTEGER NOT NULL, phase_set INTEGER, haplotype INTEGER, PRIMARY KEY (retrocopy_id, source_id)
) WITHOUT ROWID;
CREATE TABLE support (
    retrocopy_id INTEGER NOT NULL REFERENCES retrocopy, source_id INTEGER NOT NULL REFERENCES source,
    qname TEXT NOT NULL, split INTEGER NOT NULL
);
CREATE TABLE exon_junction (
    gene_id INTEGER NOT NULL REFERENCES gene, source_id INTEGER NOT NULL REFERENCES source,
    intron_start INTEGER NOT NULL, intron_end INTEGER NOT NULL, clips INTEGER NOT NULL, pairs INTEGER NOT NULL
);
