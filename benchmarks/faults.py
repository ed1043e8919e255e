"""The faults that planted_faults.py puts into the caller, or into its VCF, one at a time."""

import __future__

import inspect
import pkgutil
import textwrap
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from retrobench.caller.short_reads.calling.read_rules import READ_RULES
from retrobench.sequences.sequence_rules import SEQUENCE_RULES


class RulesOff(NamedTuple):
    """The short-read or whole-sequence rules of these names never object."""

    short_read: tuple[str, ...] = ()
    whole_sequence: tuple[str, ...] = ()

    def plant(self) -> None:
        for table, switched_off in ((READ_RULES, self.short_read), (SEQUENCE_RULES, self.whole_sequence)):
            for name, rules in table.items():
                table[name] = tuple(rule for rule in rules if rule.__name__ not in switched_off)


class CodeEdit(NamedTuple):
    """One piece of a function's source is replaced. `function` is its path below retrobench.caller."""

    function: str
    old: str
    new: str

    def compiled(self) -> tuple[Callable[..., object], Callable[..., object]]:
        """The function, and its faulty twin."""
        function = pkgutil.resolve_name(f"retrobench.caller.{self.function}")
        source = textwrap.dedent(inspect.getsource(function))
        if source.count(self.old) != 1:
            raise LookupError(f"{self.function} does not hold {self.old!r} exactly once")
        code = compile(source.replace(self.old, self.new), "<fault>", "exec", __future__.annotations.compiler_flag)
        namespace = dict(function.__globals__)
        exec(code, namespace)
        return function, namespace[function.__name__]

    def plant(self) -> None:
        function, faulty = self.compiled()
        function.__code__ = faulty.__code__


@dataclass
class Record:
    """The parts of a VCF record that a fault may change. `genotypes` are the GT of each sample."""

    position: int
    info: dict[str, str]
    genotypes: list[str]

    def add(self, key: str, amount: int) -> None:
        self.info[key] = str(int(self.info[key]) + amount)


class FieldEdit(NamedTuple):
    """Made to one record only: the first true call that has all the INFO keys in `having`, and none in `lacking`."""

    edit: Callable[[Record], object]
    having: tuple[str, ...] = ()
    lacking: tuple[str, ...] = ()


class Fault(NamedTuple):
    group: str
    name: str
    change: RulesOff | CodeEdit | FieldEdit


def _move_site(record: Record) -> None:
    record.position += 2
    for key in ("END", "LEFTBP", "RIGHTBP"):
        record.add(key, 2)


def _move_pos(record: Record) -> None:
    record.position += 2


def _drop(*keys: str) -> Callable[[Record], object]:
    return lambda record: [record.info.pop(key) for key in keys]


def _set(key: str, value: Callable[[str], str]) -> Callable[[Record], object]:
    return lambda record: record.info.update({key: value(record.info.get(key, ""))})


def _one_base_changed(bases: str) -> str:
    middle = len(bases) // 2
    return bases[:middle] + ("C" if bases[middle] == "A" else "A") + bases[middle + 1 :]


def _regenotype(old: str, new: str) -> Callable[[Record], object]:
    def edit(record: Record) -> None:
        record.genotypes[record.genotypes.index(old)] = new

    return edit


_FIELD_EDITS = {
    "site 2 bp off": FieldEdit(_move_site, ("TSD",)),
    "POS 2 bp off its own breakpoints": FieldEdit(_move_pos, ("TSD",)),
    "wrong parent": FieldEdit(_set("PG", lambda _: "OTHER")),
    "a second parent": FieldEdit(_set("PG", lambda name: f"{name}/OTHER")),
    "wrong strand": FieldEdit(_set("POLARITY", {"+": "-", "-": "+"}.__getitem__)),
    "TSD lost": FieldEdit(_drop("TSD", "TSDLEN"), ("TSD",)),
    "TSD length 1 bp off": FieldEdit(lambda record: record.add("TSDLEN", 1), ("TSD",)),
    "a wrong base in the TSD": FieldEdit(_set("TSD", _one_base_changed), ("TSD",)),
    "poly(A) length 3 bp off": FieldEdit(lambda record: record.add("POLYALEN", 3), ("POLYALEN", "SEQ")),
    "length 1 bp off": FieldEdit(lambda record: record.add("SVLEN", 1), ("SVLEN",)),
    "inversion lost": FieldEdit(_drop("INV5"), ("INV5",)),
    "false inversion": FieldEdit(_set("INV5", str), lacking=("INV5",)),
    "a wrong base in the sequence": FieldEdit(_set("SEQ", _one_base_changed), ("SEQ",)),
    "sequence lost": FieldEdit(_drop("SEQ"), ("SEQ",)),
    "a heterozygote called homozygous": FieldEdit(_regenotype("0/1", "1/1"), ("SOMATIC",)),
    "a non-carrier's genotype missing": FieldEdit(_regenotype("0/0", "./."), ("SOMATIC",)),
    "somatic status lost": FieldEdit(_drop("SOMATIC"), ("SOMATIC",)),
    "false somatic status": FieldEdit(_set("SOMATIC", str), lacking=("SOMATIC",)),
}

_CODE_EDITS = {
    "split reads give no link": CodeEdit(
        "short_reads.evidence.collector:EvidenceCollector._add_links", "if kind & SPLIT else []", "if False else []"
    ),
    "mates on the parent's contig are never discordant": CodeEdit(
        "short_reads.evidence.collector:EvidenceCollector.add", "TOO_FAR if too_far else 0", "0"
    ),
    "mates on a pseudogene are not moved to the parent": CodeEdit(
        "short_reads.layout.site_evidence:SiteEvidence.with_mates_lifted", "if copies else self", "if False else self"
    ),
    "clips at exon edges show no exon junction": CodeEdit(
        "short_reads.evidence.splice_reads:spliced_out", "if fitting else None", "if False else None"
    ),
    "bases aligned past a junction are not handed back": CodeEdit(
        "short_reads.layout.junction_matches:_overrun", "return overrun", "return 0"
    ),
    "reads that end in the TSD count for the reference": CodeEdit(
        "genotypes.alleles:_undecided_span", "(low, high) if site.tsd_length >= 0 else (low, low)", "(low, low)"
    ),
    "split reads count for neither allele": CodeEdit("genotypes.alleles:count_alleles", "split | {", "{"),
    "both alleles have the same weight": CodeEdit(
        "genotypes.likelihood:allele_weight", "_ALTERNATE_WEIGHT[site.linked_sides]", "1.0"
    ),
    "a man's X is diploid": CodeEdit(
        "genotypes.cohort_genotypes:CohortGenotyper._ploidies", "Sex.MALE: 1", "Sex.MALE: 2"
    ),
    "one somatic carrier makes a call somatic": CodeEdit(
        "genotypes.cohort_genotypes:CohortGenotyper.is_somatic", "and all(", "and any("
    ),
}


def all_faults() -> Iterator[Fault]:
    for name, rules in READ_RULES.items():
        whole_sequence = tuple(rule.__name__ for rule in SEQUENCE_RULES.get(name, ()))
        yield Fault("filter off", name.value, RulesOff(tuple(rule.__name__ for rule in rules), whole_sequence))
    for rule in (rule for rules in READ_RULES.values() for rule in rules):
        yield Fault("short-read rule off", rule.__name__, RulesOff(short_read=(rule.__name__,)))
    for rule in (rule for rules in SEQUENCE_RULES.values() for rule in rules):
        yield Fault("whole-sequence rule off", rule.__name__, RulesOff(whole_sequence=(rule.__name__,)))
    for name, field_edit in _FIELD_EDITS.items():
        yield Fault("field wrong", name, field_edit)
    for name, code_edit in _CODE_EDITS.items():
        yield Fault("evidence or genotype code", name, code_edit)
