"""Which known word a misspelt one was meant to be, for "did you mean" in messages."""

import heapq
import unicodedata
from collections.abc import Collection, Iterator
from difflib import SequenceMatcher, get_close_matches
from itertools import pairwise

_LEAST_LIKENESS = 0.65  # difflib's ratio; two swapped letters in three give 2/3
_MOST_LISTED = 20

# Opposites look alike, as max_on and max_off do. Whoever took the one for the other would get a file that
# loads, and a plant that does the reverse of what was meant.
_OPPOSITES = (
    *(("min", "max"), ("low", "high"), ("lower", "upper"), ("bottom", "top"), ("floor", "ceil")),
    *(("on", "off"), ("open", "close"), ("enable", "disable"), ("available", "unavailable")),
    *(("start", "stop"), ("start", "end"), ("first", "last"), ("initial", "final"), ("before", "after")),
    *(("in", "out"), ("from", "to"), ("up", "down"), ("left", "right"), ("import", "export")),
    *(("heat", "cool"), ("hot", "cold"), ("supply", "return"), ("charge", "discharge")),
)


def closest(word: str, known: Collection[str]) -> str | None:
    """The known word that was most likely meant; None if none is near, or the nearest is its opposite."""
    word, folded = _fold(word[:100]), {_fold(name): name for name in known}
    # difflib is slow, so of many names it gets those that share the most pairs of letters.
    pairs = set(pairwise(word))
    likely = heapq.nsmallest(100, folded, key=lambda name: len(pairs.symmetric_difference(pairwise(name))))
    close = get_close_matches(word, likely, n=1, cutoff=_LEAST_LIKENESS)
    return folded[close[0]] if close and not _is_opposite(word, close[0]) else None


def suggestion(word: str, known: Collection[str]) -> str:
    """The end of a message about an unknown word: what was probably meant, or else what there is."""
    if (close := closest(word, known)) is not None:
        return f"; did you mean {close!r}?"
    if not known:
        return "; there are none"
    return f"; choose from {', '.join(known)}" if len(known) <= _MOST_LISTED else ""


def _is_opposite(word: str, name: str) -> bool:
    """Whether the word is nearer to a reversal of the name than to the name: this allows for slips in it."""
    likeness = SequenceMatcher(None, name, word).ratio()
    return any(SequenceMatcher(None, reversal, word).ratio() > likeness for reversal in _reversals(name))


def _reversals(name: str) -> Iterator[str]:
    """The name with one part turned into its opposite: max_on gives min_on and max_off."""
    for pair in _OPPOSITES:
        for part, opposite in (pair, pair[::-1]):
            places = (place for place in range(len(name)) if name.startswith(part, place))
            yield from (name[:place] + opposite + name[place + len(part) :] for place in places)


def _fold(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()
