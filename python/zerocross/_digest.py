"""Identifies the code of this installation more closely than its version number does."""

import hashlib
from pathlib import Path

from . import _native


def _digest() -> str:
    digest = hashlib.sha256(_native.source_digest().encode())
    for path in sorted(Path(__file__).parent.rglob("*")):
        if path.suffix in (".py", ".txt"):  # the second holds the LDPC codes
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


# Taken at import: a process that outlives an upgrade still runs the old code.
DIGEST = _digest()
