"""Text files, in whichever encoding an editor left them."""

from __future__ import annotations

_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")


def encoding_of(content: bytes, code_page: str = "cp1252") -> str:
    """A form of Unicode, or else `code_page`. A few names are too little to choose among more."""
    import chardet

    found = chardet.detect(
        content.rstrip(b"\0"),  # as a crash leaves a file
        max_bytes=len(content) + 1,
        include_encodings=(*_UNICODE, code_page),
        no_match_encoding=code_page,
        prefer_superset=True,
    )
    return found["encoding"] or "utf-8"


def capital(text: str) -> str:
    """With its first letter in upper case, and the others as they are."""
    return text[:1].upper() + text[1:]
