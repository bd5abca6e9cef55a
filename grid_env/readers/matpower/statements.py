"""A MATLAB program cut into statements, without its comments."""

import re
from collections.abc import Iterator

from grid_env._util.exceptions import InputError

_TEXT_OR_COMMENT = re.compile(r"""(?<![\w\])}.'])'(?:[^']|'')*'|"[^"]*"|[%#].*|\.\.\..*""")
_CONTINUED = "\f"  # stands for the end of a line that goes on: a blank that still counts as a line


def without_comments(text: str) -> str:
    """Return the code, line for line, with every string emptied."""
    text = text.replace(_CONTINUED, " ").rstrip("\x1a")  # DOS ends a file with that character
    lines = []
    open_blocks = 0  # of comments
    for line in re.split(r"\r+\n?|\n", text):
        if line.strip() in ("%{", "#{"):
            open_blocks += 1
        code = "" if open_blocks else _TEXT_OR_COMMENT.sub(_blank, line)
        if open_blocks and line.strip() in ("%}", "#}"):
            open_blocks -= 1
        lines.append(code if code.endswith(_CONTINUED) else code + "\n")
    return "".join(lines) + "\n"


def _blank(found: re.Match[str]) -> str:
    if found[0].startswith(("%", "#")):
        return ""
    return _CONTINUED if found[0].startswith("...") else "''"


def statements(code: str) -> Iterator[tuple[int, str]]:
    """Yield each statement of code that has no comments, with the number of its first line."""
    line = 1
    start = 0
    open_brackets = 0
    for mark in re.finditer(r"[\[\](){};,\n]", code):
        if mark[0] in "[({":
            open_brackets += 1
        elif mark[0] in "])}":
            open_brackets -= 1
            if open_brackets < 0:
                break
        elif not open_brackets:
            if statement := code[start : mark.start()].strip():
                yield line, statement
            line += code.count("\n", start, mark.end()) + code.count(_CONTINUED, start, mark.end())
            start = mark.end()
    if open_brackets:
        raise InputError(f"line {line}: its brackets do not match; is the file cut short?")
