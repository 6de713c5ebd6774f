"""The parts of a job array. Each fits its share of the blocks, and they meet only in the store."""

import re
from typing import NamedTuple, Self

from hierwd_hpc.support.errors import InputError


class Part(NamedTuple):
    number: int  # from 1
    of: int

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", text)
        if not (match and 1 <= int(match[1]) <= int(match[2])):
            raise InputError(f"--part is {text!r}: give K/N with K from 1 to N, such as 1/20")
        return cls(int(match[1]), int(match[2]))

    def __str__(self) -> str:
        return f"{self.number}/{self.of}"

    def share(self, blocks: range) -> range:
        """Every Nth block, since a sorted catalogue has its slow stars together."""
        return blocks[self.number - 1 :: self.of]


WHOLE = Part(1, 1)
