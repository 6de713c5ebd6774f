"""Messages are written for the prompt, and name flags. A caller in Python is given the keywords instead."""

import re
from collections.abc import Mapping, Sequence
from contextvars import ContextVar
from typing import NamedTuple

AT_PROMPT = ContextVar("at_prompt", default=False)

_NUMBER = r"-?\d+(?:\.\d+)?"
# Text in backticks is a command line, and quoted text is the user's own. A flag is matched with the word after it.
_PARTS = re.compile(
    r"`[^`]*`|(?<!\w)'[^']*'"
    rf"|(?<![^\s(])(?P<flag>--[a-z][a-z0-9-]*)(?![\w/=-]|\.\w)(?: (?P<word>'[^']*'|\w+=\w*|{_NUMBER}\b|\w[\w/-]*))?"
)
_NOT_KEYWORDS = {"--dry-run": "hierwd_hpc.plan", "--base9-bin": "Base9(bin=)"}


class Keyword(NamedTuple):
    name: str
    choices: Sequence[str] = ()
    switch: bool | None = None  # what a flag that takes no value stands for
    is_list: bool = False


def in_keywords(message: str, keywords: Mapping[str, Keyword]) -> str:
    """`add --algorithm mcem, or --overwrite` becomes `add algorithm='mcem', or overwrite=True`."""

    def spelled(part: re.Match[str]) -> str:
        flag, word = part["flag"], part["word"] or ""
        prose = f" {word}".rstrip()
        if flag not in keywords:
            return _NOT_KEYWORDS[flag] + prose if flag in _NOT_KEYWORDS else part[0]
        name, choices, switch, is_list = keywords[flag]
        if switch is not None:
            return f"{name}={switch}{prose}"
        if re.fullmatch(f"{_NUMBER}|'.*", word):
            return f"{name}={word}"
        if "=" in word:
            return f"{name}={dict([word.split('=')])}"
        is_value = word in choices or re.search(r"[\d_/]", word) or (is_list and word and part.end() == len(message))
        return f"{name}={word!r}" if is_value else f"{name}={prose}"

    return message if AT_PROMPT.get() else _PARTS.sub(spelled, message)
