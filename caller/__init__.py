"""Find and genotype retrocopies in aligned reads."""

from retrobench.caller.calling import merge_call
from retrobench.caller.export import make_vcf
from retrobench.caller.extraction import process_sample
from retrobench.caller.pipeline import call
from retrobench.caller.settings import CallerSettings

__all__ = ["CallerSettings", "call", "make_vcf", "merge_call", "process_sample"]
