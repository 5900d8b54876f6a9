"""What a visitor reads on a page without opening anything."""

import re

from tests.app.drivers import unescaped

_TEXTS = (
    "title",
    "header",
    "subheader",
    "markdown",
    "caption",
    "text",
    "success",
    "info",
    "warning",
    "error",
)


def text_outside_folds(node):
    """Of an AppTest block: titles, captions, alerts and labels, but not the insides of charts and tables."""
    if node.type in _TEXTS:
        return unescaped(node.value)
    proto = getattr(node, "proto", None)
    if node.type == "popover":
        return proto.popover.label
    texts = [getattr(proto, "label", "")]
    if node.type == "radio":
        texts += [*proto.options, *proto.captions]
    shut = hasattr(proto, "expanded") and not proto.expanded
    if not shut:
        texts += map(text_outside_folds, getattr(node, "children", {}).values())
    return " ".join(filter(None, map(unescaped, texts)))


def count_words(text):
    return sum(bool(re.search(r"\w", word)) for word in text.split())
