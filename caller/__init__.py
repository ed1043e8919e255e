"""Find and genotype retrocopies in aligned reads."""

from retrobench.caller.settings import CallerSettings
from retrobench.caller.steps.annotate import annotate
from retrobench.caller.steps.call import call
from retrobench.caller.steps.genotype import genotype
from retrobench.caller.steps.make_vcf import make_vcf
from retrobench.caller.steps.merge_call import merge_call
from retrobench.caller.steps.primers import primers
from retrobench.caller.steps.process_sample import process_sample
from retrobench.caller.steps.reference_copies import reference_copies

__all__ = [
    "CallerSettings",
    "annotate",
    "call",
    "genotype",
    "make_vcf",
    "merge_call",
    "primers",
    "process_sample",
    "reference_copies",
]
