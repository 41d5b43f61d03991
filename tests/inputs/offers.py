"""Follows the flags that the product's messages offer, exactly as they are printed."""

import re
import shlex
from itertools import product

_FLAG = r"--number-orders|--[a-z-]+ (?:'[^']*'|[^\s']+?(?=[,;]?(?:\s|$)))"
_CHOICE = re.compile(rf"(?:{_FLAG})(?: (?:{_FLAG}))*")


def choices(line):
    """Each way that one line of a message offers, as arguments."""
    return [shlex.split(each) for each in _CHOICE.findall(line)]


def answers(message):
    """Every way to answer all questions of an error at once."""
    questions = [line for line in message.splitlines() if not line.lstrip().startswith("note:")]
    offered = [found for found in map(choices, questions) if found]
    return (
        [[word for choice in each for word in choice] for each in product(*offered)]
        if offered
        else []
    )
