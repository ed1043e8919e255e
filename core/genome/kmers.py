"""k-mers as numbers, two bits to a base, with the first base highest."""

import numpy as np
from numpy.typing import NDArray

Kmers = NDArray[np.uint64]

# N counts as A, and so falls among the simple repeats, which nothing matches on.
_CODES = bytes(max(0, b"ACGT".find(code)) for code in range(256))
# An odd multiplier, 2⁶⁴ over the golden ratio, which spreads k-mers evenly over a hash table.
HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


def _every_four(text: bytes) -> NDArray[np.uint8]:
    """The four bases from each position, in a byte."""
    codes = np.frombuffer(text.translate(_CODES), np.uint8)
    fours = codes[:-3] << 6
    for offset in (1, 2, 3):
        fours |= codes[offset : len(codes) - 3 + offset] << (6 - 2 * offset)
    return np.asarray(fours, np.uint8)


def _fours_end_to_end(text: bytes) -> NDArray[np.uint8]:
    """As `_every_four(text)[::4]` for A, C, G, T and N, and fast enough for a whole genome."""
    words = np.frombuffer(text, "<u4", len(text) // 4)
    # These bits of each letter's ASCII code are its two-bit code. The product gathers all four in its highest byte.
    codes = (words >> 1 ^ words >> 2) & 0x03030303
    return np.asarray(codes * np.uint32(0x40100401) >> 24, np.uint8)


def encode_kmers(bases: str | bytes, size: int, step: int = 1) -> Kmers:
    """The k-mer at every `step`-th base. `size` is a multiple of 4, and so is `step`, unless it is 1.

    >>> encode_kmers("AAACAAAG", 4).tolist(), encode_kmers("AAACAAAG", 4, step=4).tolist()
    ([1, 4, 16, 64, 2], [1, 2])
    """
    text = bases.encode() if isinstance(bases, str) else bases
    if len(text) < size:
        return np.zeros(0, np.uint64)
    stride = min(step, 4)
    fours = _every_four(text) if stride == 1 else _fours_end_to_end(text)
    count = (len(text) - size) // step + 1
    if size == step == 32:
        # Eight whole bytes to each, with no overlap.
        return np.asarray(fours[: 8 * count].view(">u8"), np.uint64)
    kmers = np.zeros(count, np.uint64)
    for offset in range(0, size, 4):
        kmers <<= np.uint64(8)
        kmers |= fours[offset // stride :: step // stride][:count]
    return kmers


class KmerPlaces:
    """Where each k-mer of one sequence lies. `size` is at most 16."""

    def __init__(self, bases: str, size: int) -> None:
        kmers = encode_kmers(bases, size)
        # Sorting each k-mer with its place in one number is several times as fast as a stable argsort.
        packed = np.sort(kmers << np.uint64(32) | np.arange(len(kmers), dtype=np.uint64))
        self.places, self._kmers = packed.astype(np.int32), (packed >> np.uint64(32)).astype(np.uint32)

    def ranges(self, kmers: Kmers) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """For each k-mer, where its places begin and end within `places`. They are in rising order.

        >>> index = KmerPlaces("ACGTACGTT", 4)
        >>> [index.places[first:last].tolist() for first, last in zip(*index.ranges(encode_kmers("ACGTC", 4)))]
        [[0, 4], []]
        """
        sought = kmers.astype(np.uint32)
        return self._kmers.searchsorted(sought, "left"), self._kmers.searchsorted(sought, "right")


def is_simple(kmers: Kmers, size: int) -> NDArray[np.bool_]:
    """Runs of one or two bases, with one mismatch at most. They match anywhere, and a tail is one."""
    changes = (kmers ^ (kmers >> np.uint64(4))) & np.uint64(4 ** (size - 2) - 1)
    return np.asarray(np.bitwise_count((changes | changes >> np.uint64(1)) & np.uint64(0x5555555555555555)) <= 2)


def is_among(kmers: Kmers, ordered: NDArray[np.unsignedinteger]) -> NDArray[np.bool_]:
    if not len(ordered):
        return np.zeros(len(kmers), np.bool_)
    sought = kmers.astype(ordered.dtype)
    # k-mers sought in order share their way through the table, and so stay in the processor's cache.
    order, found = np.argsort(sought), np.empty(len(sought), np.intp)
    found[order] = np.searchsorted(ordered, sought[order])
    return np.asarray(ordered[np.minimum(found, len(ordered) - 1)] == sought)


def reverse_complements(kmers: Kmers, size: int) -> Kmers:
    """
    >>> (reverse_complements(encode_kmers("AACG", 4), 4) == encode_kmers("CGTT", 4)).tolist()
    [True]
    """
    turned: Kmers = (kmers ^ np.uint64(2**64 - 1)).byteswap()
    for bits, mask in ((4, 0x0F0F0F0F0F0F0F0F), (2, 0x3333333333333333)):
        high, low = np.right_shift(turned, bits) & np.uint64(mask), turned & np.uint64(mask)
        turned = np.asarray(high + np.left_shift(low, bits), np.uint64)
    return turned >> np.uint64(64 - 2 * size)


def covered_bases(chosen: NDArray[np.bool_], size: int) -> NDArray[np.bool_]:
    """For each base of a sequence, whether it lies in one of its chosen k-mers.

    >>> covered_bases(np.array([False, True, False, False]), 3).astype(int).tolist()
    [0, 1, 1, 1, 0, 0]
    """
    covered, reach = np.concatenate([chosen, np.zeros(size - 1, np.bool_)]), 1
    while reach < size:
        step = min(reach, size - reach)
        covered[step:] |= covered[:-step].copy()
        reach += step
    return np.asarray(covered)


def unmasked(mask: NDArray[np.bool_], size: int) -> NDArray[np.bool_]:
    """For each k-mer of a sequence, whether both of its ends are clear of the sequence's mask."""
    return np.asarray(~(mask[: 1 - size] | mask[size - 1 :]))
