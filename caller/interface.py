"""What the harness and the reports use of the caller, beyond its public functions and its settings.

They import nothing else, so that the modules behind these names can change freely.
"""

from pathlib import Path

from retrobench.caller.alignments.cohort_reader import MAX_READS
from retrobench.caller.alignments.libraries import ANY_GROUP
from retrobench.caller.alignments.region_reads import RegionReader
from retrobench.caller.alignments.sources import Source, with_owners
from retrobench.caller.blacklist import blacklist_entries
from retrobench.caller.long_reads.gaps import gaps_in_cigar
from retrobench.caller.output.destinations import destinations
from retrobench.caller.probability import MODEL_FORMAT, MODEL_VERSION, WHOLE_SEQUENCES, Fit, load_model, with_filters
from retrobench.caller.region_option import chosen_parents
from retrobench.caller.steps.checks import check_tables
from retrobench.caller.steps.genotype import open_cohort
from retrobench.caller.store.call_store import load_features
from retrobench.caller.store.catalog import Catalog
from retrobench.caller.store.database import open_database
from retrobench.calls.model import call_id

__all__ = [
    "ANY_GROUP",
    "MAX_READS",
    "MODEL_FORMAT",
    "MODEL_VERSION",
    "WHOLE_SEQUENCES",
    "Catalog",
    "Fit",
    "RegionReader",
    "Source",
    "blacklist_entries",
    "check_tables",
    "chosen_parents",
    "destinations",
    "features_by_call",
    "gaps_in_cigar",
    "load_model",
    "open_cohort",
    "with_filters",
    "with_owners",
]


def features_by_call(database: Path) -> dict[str, dict[str, float]]:
    """What each call's PROB is computed from, by its ID."""
    with open_database(database) as connection:
        return {call_id(number): features for number, features in load_features(connection).items()}
