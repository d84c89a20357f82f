"""Short names for content."""

import hashlib
import json
from typing import Any


def digest(data: Any, *blobs: bytes) -> str:
    """A short name for what JSON can hold, and any bytes after it."""
    return hashlib.sha256(b"".join([json.dumps(data, sort_keys=True).encode(), *blobs])).hexdigest()[:16]
