"""How users' names, values and counts appear in messages."""

from collections.abc import Hashable, Iterable, Sequence


def quoted(value: object) -> str:
    """A user's name or value, cut to fit in a sentence."""
    text = str(value)
    return f"“{text if len(text) <= 60 else text[:59] + '…'}”"


def listing(names: Iterable[Hashable], most: int = 6) -> str:
    """Names as a phrase: “a”, “b” and “c”."""
    quotes = [quoted(name) for name in names]
    if len(quotes) > most:
        quotes = [*quotes[: most - 1], f"{len(quotes) - most + 1} more"]
    return in_words(quotes)


def in_words(texts: Sequence[str]) -> str:
    """Our own words as a phrase: a, b and c."""
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def numbers_in_words(numbers: Iterable[float]) -> str:
    """7, 8 and 9."""
    return in_words([f"{number:.12g}" for number in numbers])


def shown(texts: Iterable[object], most: int = 5) -> str:
    """The first few distinct texts, as examples: “a”, “b”, …"""
    distinct = list(dict.fromkeys(map(str, texts)))
    return ", ".join([*map(quoted, distinct[:most]), *["…"] * (len(distinct) > most)])


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
