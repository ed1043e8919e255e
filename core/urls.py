"""URLs, whose query and password are secrets."""

import re
from pathlib import Path

# A Path drops one of the two slashes.
_SCHEME = re.compile(r"(https?|s3|s3\+https?)://?(?=[^/])", re.IGNORECASE)
# Of any scheme, and anywhere in a name: a slip may have put one behind a space or a sample's name.
_ANY_URL = re.compile(r"\b(https?|ftps?|s3|s3\+https?|gs):/.*", re.IGNORECASE | re.DOTALL)
# A password may hold a slash, and a path an @; a port tells the two apart.
_USER = re.compile(r"(?<=:/)(/?)(?:[^/]*@|[^/:]+:(?!\d+/)[^@]*@)")
# htslib's way to name a file's index along with it.
INDEX_SEPARATOR = "##idx##"


def is_url(name: Path | str) -> bool:
    return _SCHEME.match(str(name)) is not None


def holds_url(name: Path | str) -> bool:
    return _ANY_URL.search(str(name)) is not None


def standard_url(name: Path | str) -> str:
    """
    >>> standard_url(Path("HTTPS://host/a.bam"))
    'https://host/a.bam'
    """
    return _SCHEME.sub(lambda scheme: f"{scheme[1].lower()}://", str(name), count=1)


def without_secrets(name: object) -> str:
    """The form of a file's name that logs and outputs may hold.

    >>> without_secrets("https://me:password@host/a.bam?Signature=abc")
    'https://host/a.bam'
    """
    return _ANY_URL.sub(lambda url: _USER.sub(r"\1", re.split(r"[?#]", standard_url(url[0]))[0], count=1), str(name))
