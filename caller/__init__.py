"""Find and genotype retrocopies in aligned reads."""

from retrobench.caller.make_vcf import make_vcf
from retrobench.caller.merge_call import merge_call
from retrobench.caller.pipeline import call
from retrobench.caller.process_sample import process_sample
from retrobench.caller.settings import CallerSettings

__all__ = ["CallerSettings", "call", "make_vcf", "merge_call", "process_sample"]
