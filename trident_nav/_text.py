"""Other people's text: how it is decoded, and how it is safely shown."""

import codecs

_MARKS = (  # UTF-32's come first, as one of them begins like one of UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def encoding_of(head: bytes) -> str:
    """By a file's first bytes. Names and numbers are ASCII, so a wrong code page spoils little."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    half = len(head) // 2
    if b"\x00" not in head[::2] and head[1::2].count(0) > 0.9 * half > 0:  # as PowerShell may write
        return "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def until_nul(data: bytes) -> str:
    """A name in a field of fixed length."""
    return data.partition(b"\x00")[0].decode("ascii", errors="replace")


def printable(text: str, keep: str = "\n") -> str:
    """A name from a log must not steer a terminal, or spoil a file."""
    return "".join(c if c.isprintable() or c in keep else "?" for c in text)
