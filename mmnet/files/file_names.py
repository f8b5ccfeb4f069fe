"""Turning users' text into part of a file's name."""

import re


def slug(text: str) -> str:
    """Keep what any shell and file system takes as it is. Different texts may give one slug."""
    return re.sub(r"[^A-Za-z0-9_]+", "-", text)[:40].strip("-") or "unnamed"
