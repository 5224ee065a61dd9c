"""Finds words in what is written about a node type."""

import re
from collections.abc import Mapping, Sequence


def search(query: str, texts: Mapping[str, Sequence[Sequence[str]]]) -> dict[str, str]:
    """The names whose texts hold every word of the query, best first, each with its best passage.

    A name's passages come in tiers, the most telling first. The name itself is a passage above them all.
    """
    wanted, ranked = _stems(query), []
    joined = _stems("".join(_words(query)))  # so that "band-pass" finds `bandpass`
    for name, tiers in texts.items():
        missing = [
            (set() if _stems(passage) == joined else wanted - _stems(passage), tier, passage)
            for tier, passages in enumerate([[name], *tiers])
            for passage in passages
        ]
        if wanted and not set.intersection(*(words for words, _, _ in missing)):
            words, tier, passage = min(missing, key=lambda each: len(each[0]))
            ranked.append((len(words), tier, len(_words(name)) * (not tier), name, passage))
    return {name: passage for *_, name, passage in sorted(ranked)}


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.casefold())


def _stems(text: str) -> set[str]:
    """Without the commonest endings, so that "onset" finds "onsets", and "filtering" finds "filter"."""
    return {re.sub(r"(?<=...)(ies|y|ing|ed|es|e|(?<!s)s)$", "", word) for word in _words(text)}
