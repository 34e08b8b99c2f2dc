"""Users' text, made fit to show."""


def printable(text: str) -> str:
    """The text with line ends, terminal escapes and other control characters spelt out."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
