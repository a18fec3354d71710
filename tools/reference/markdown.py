"""Plain text and NumPy-style docstrings as Markdown. A page is a sequence of blocks of text."""

import re
from textwrap import dedent

from gridnash.io.definitions import entries, sections

_HEADERS = {
    "Parameters": ("Parameter", "Type", "Meaning"),
    "Attributes": ("Attribute", "Type", "Meaning"),
}
_LEADS = {"Returns": "Returns", "Raises": "Raises", "Warns": "Warns with", "See Also": "See also"}


def one_line(text):
    """Outside code, the signs that Markdown would take for emphasis or HTML stay as they are."""
    parts = re.split(r"(`+[^`]+`+)", " ".join(text.split()))
    parts[::2] = [part.replace("*", r"\*").replace("<", "&lt;") for part in parts[::2]]
    return "".join(parts)


def table(headers, rows):
    lines = [[one_line(cell).replace("|", r"\|") for cell in row] for row in (headers, *rows)]
    lines.insert(1, ["---"] * len(headers))
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def code(names):
    return ", ".join(f"`{name}`" for name in names)


def first_sentence(thing):
    return one_line(sections(thing)[""].split("\n\n")[0])


def paragraphs(text):
    for paragraph in filter(str.strip, text.strip("\n").split("\n\n")):
        if re.search(r"^ |\S  +\S", paragraph, re.MULTILINE):  # It is laid out, as a formula is.
            yield f"```text\n{dedent(paragraph)}\n```"
        else:
            yield one_line(paragraph)


def docstring(thing):
    for title, text in sections(thing).items():
        if title in _HEADERS:
            yield table(_HEADERS[title], [(code(names), *rest) for names, *rest in entries(text)])
        elif title in _LEADS:
            for names, kind, meaning in entries(text):
                said = one_line(f"{kind} {meaning}")
                yield f"**{_LEADS[title]}** {code(names)}. {said}".strip()
        elif title == "Examples" and ">>>" in text:
            yield f"```pycon\n{text.strip()}\n```"
        elif title == "Examples":  # Fragments that cannot run alone, quoted in a sentence.
            yield f"**Example:** {one_line(text).replace('``', '`')}"
        else:
            yield from paragraphs(text)
