"""Find and genotype retrocopies in aligned reads.

The names load when first used, so that the command line can read the settings without importing numpy or pysam.
"""

from typing import TYPE_CHECKING

from retrobench.core.exports import lazy_exports

if TYPE_CHECKING:
    from retrobench.caller.settings import CallerSettings
    from retrobench.caller.steps.annotate import annotate
    from retrobench.caller.steps.call import call
    from retrobench.caller.steps.genotype import genotype
    from retrobench.caller.steps.index import index
    from retrobench.caller.steps.make_vcf import make_vcf
    from retrobench.caller.steps.merge_call import merge_call
    from retrobench.caller.steps.process_sample import process_sample
    from retrobench.caller.steps.reference_copies import reference_copies
    from retrobench.evaluate.call_frames import read_calls
    from retrobench.lab.primer_table import primers
else:
    __getattr__ = lazy_exports(
        __name__,
        {
            "CallerSettings": "caller.settings",
            "annotate": "caller.steps.annotate",
            "call": "caller.steps.call",
            "genotype": "caller.steps.genotype",
            "index": "caller.steps.index",
            "make_vcf": "caller.steps.make_vcf",
            "merge_call": "caller.steps.merge_call",
            "primers": "lab.primer_table",
            "process_sample": "caller.steps.process_sample",
            "read_calls": "evaluate.call_frames",
            "reference_copies": "caller.steps.reference_copies",
        },
    )

__all__ = [
    "CallerSettings",
    "annotate",
    "call",
    "genotype",
    "index",
    "make_vcf",
    "merge_call",
    "primers",
    "process_sample",
    "read_calls",
    "reference_copies",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
