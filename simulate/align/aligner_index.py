"""Find an aligner's index of the reference, or build it once in the cache."""

import functools
import shutil
import subprocess
from importlib import metadata
from pathlib import Path

from retrobench.core.errors import RetrobenchError, UsageError
from retrobench.core.formats.reference import Reference
from retrobench.core.progress import libraries_silenced, log
from retrobench.core.running.cache import cache_root, cached_directory, content_digest, digest, file_identity
from retrobench.core.running.memory import require_memory
from retrobench.core.running.parallel import die_with_parent, run_apart

PROGRAMS = ("bwa", "bwa-mem2", "minimap2")
MINIMAP2_PRESETS = {"minimap2": "sr", "hifi": "map-hifi", "nanopore": "map-ont"}
_PREFIX = "index"
# The first is measured. Where both strands together outgrow a 32-bit suffix array, minibwa's README gives the second.
_MINIBWA_BYTES_PER_BASE, _MINIBWA_BYTES_PER_BASE_IF_LARGE = 12, 18
_BWA_FILES = (".amb", ".ann", ".bwt", ".pac", ".sa")
_BESIDE_FASTA = {"bwa": _BWA_FILES, "bwa-mem2": (".amb", ".ann", ".pac", ".0123", ".bwt.2bit.64")}


def program_of(aligner: str) -> str:
    """A platform of long reads stands for minimap2 with its preset."""
    return "minimap2" if aligner in MINIMAP2_PRESETS else aligner


def aligner_version(aligner: str) -> str:
    """A library's version, or the checksum of a program. It is empty if the program is absent."""
    if (program := program_of(aligner)) not in PROGRAMS:
        return metadata.version(aligner)
    return content_digest(Path(found)) if (found := shutil.which(program)) else ""


def require_program(aligner: str) -> None:
    if (program := program_of(aligner)) in PROGRAMS and shutil.which(program) is None:
        raise UsageError(f"{'align.aligner' if aligner == program else 'reads.platform'}: {program} is not on PATH")


def program_failure(program: str, status: int, messages: str) -> RetrobenchError:
    last = next((line for line in reversed(messages.splitlines()) if line.strip()), "no message")
    return RetrobenchError(f"{program} failed with status {status}: {last}")


def _lies_beside(reference: Reference, suffixes: tuple[str, ...]) -> bool:
    """Whether the FASTA has a whole index next to it, of the same contigs."""
    if not suffixes or not all(Path(f"{reference.path}{suffix}").is_file() for suffix in suffixes):
        return False
    lines = [line.split() for line in Path(f"{reference.path}.ann").read_text(errors="replace").splitlines()[1:]]
    indexed = [(*name[1:2], *place[1:2]) for name, place in zip(lines[::2], lines[1::2], strict=False)]
    return indexed == [(name, str(length)) for name, length in reference.lengths.items()]


def _write_dictionary(reference: Reference, directory: Path) -> None:
    """pybwa reads its SAM header from this file."""
    lines = (f"@SQ\tSN:{name}\tLN:{length}\n" for name, length in reference.lengths.items())
    (directory / f"{_PREFIX}.dict").write_text("@HD\tVN:1.6\n" + "".join(lines))


def _link(reference: Reference, suffixes: tuple[str, ...], directory: Path) -> None:
    for suffix in (*suffixes, ".alt"):
        if (source := Path(f"{reference.path}{suffix}")).exists():
            (directory / f"{_PREFIX}{suffix}").symlink_to(source.resolve())
    _write_dictionary(reference, directory)


def _build_with_library(kind: str, fasta: Path, prefix: Path) -> None:
    with libraries_silenced():
        if kind == "bwa":
            from pybwa import BwaIndex

            BwaIndex.index(fasta, prefix=prefix)
        else:
            import minibwa

            minibwa.Index.build(fasta, prefix)


def minibwa_memory(bases: int) -> int:
    """The bytes that building its index takes."""
    return bases * (_MINIBWA_BYTES_PER_BASE if 2 * bases < 2**31 else _MINIBWA_BYTES_PER_BASE_IF_LARGE)


def _build(kind: str, reference: Reference, directory: Path) -> None:
    if kind == "minibwa":
        work = f"{reference.path}: indexing it for minibwa"
        require_memory(minibwa_memory(sum(reference.lengths.values())), work, 'set align.aligner to "pybwa"')
    log.info("Indexing %s for %s; this is done once", reference.path.name, kind)
    fasta, prefix = reference.path.absolute(), directory / _PREFIX
    if kind in ("bwa", "minibwa"):
        run_apart(functools.partial(_build_with_library, kind, fasta), prefix)
    else:
        arguments = (
            ["index", "-p", str(prefix)] if kind == "bwa-mem2" else ["-x", MINIMAP2_PRESETS[kind], "-d", str(prefix)]
        )
        done = subprocess.run(
            [program_of(kind), *arguments, str(fasta)], capture_output=True, text=True, preexec_fn=die_with_parent
        )
        if done.returncode:
            raise program_failure(kind, done.returncode, done.stderr)
    _write_dictionary(reference, directory)


def index_prefix(aligner: str, reference: Reference) -> Path:
    kind = "bwa" if aligner == "pybwa" else aligner
    suffixes = _BESIDE_FASTA.get(kind, ())
    if _lies_beside(reference, suffixes):
        key = digest([file_identity(Path(f"{reference.path}{suffix}")) for suffix in suffixes])
        fill = functools.partial(_link, reference, suffixes)
    else:
        # BWA's format is settled, and its index takes an hour to build.
        genome = content_digest(reference.path)
        key = genome[:24] if kind == "bwa" else digest(genome, aligner_version(kind))
        fill = functools.partial(_build, kind, reference)
    return cached_directory(cache_root() / "indexes" / f"{kind}-{key}", fill) / _PREFIX
