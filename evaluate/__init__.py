"""Score a call set against the truth, or compare it with a published one."""

from retrobench.evaluate.callsets.matching import MatchCriteria
from retrobench.evaluate.evaluation import Evaluation, evaluate
from retrobench.evaluate.snp_linkage import Linkage, linkage
from retrobench.evaluate.validation import Validation, validate

__all__ = ["Evaluation", "Linkage", "MatchCriteria", "Validation", "evaluate", "linkage", "validate"]
