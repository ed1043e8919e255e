"""URLs, whose query and password are secrets."""

import re
from pathlib import Path

# A Path drops one of the two slashes.
_SCHEME = re.compile(r"(https?|s3|s3\+https?)://?(?=[^/])", re.IGNORECASE)
# htslib's way to name a file's index along with it.
INDEX_SEPARATOR = "##idx##"


def is_url(name: Path | str) -> bool:
    return _SCHEME.match(str(name)) is not None


def standard_url(name: Path | str) -> str:
    """
    >>> standard_url(Path("HTTPS://host/a.bam"))
    'https://host/a.bam'
    """
    return _SCHEME.sub(lambda scheme: f"{scheme[1].lower()}://", str(name), count=1)


def without_secrets(url: Path | str) -> str:
    """The form that logs and outputs may hold.

    >>> without_secrets("https://me:password@host/a.bam?Signature=abc")
    'https://host/a.bam'
    """
    return re.sub(r"(?<=://)[^/]*@", "", re.split(r"[?#]", standard_url(url))[0], count=1)
