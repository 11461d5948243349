"""Users' text, made safe to show."""


def printable(text: str) -> str:
    """Control characters, which could move a terminal's cursor, are spelled out."""
    return "".join(
        char if char.isprintable() else char.encode("unicode_escape").decode() for char in text
    )


def shortened(text: str, width: int) -> str:
    return text if len(text) <= width else text[: width - 3] + "..."
