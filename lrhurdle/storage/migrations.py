"""From the document of an older model file to today's."""

from typing import Any


def _with_one_limit(node: Any) -> None:
    """Version 1 knew one limit for a column, wherever its settings stand in the document."""
    if isinstance(node, dict) and isinstance(column := node.get("column"), dict) and "censored" in column:
        column["limits"] = "one" if column["censored"] else None
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        _with_one_limit(child)


def _from_version_1(document: dict[str, Any]) -> None:
    _with_one_limit(document)
    fitted = document["fitted"]
    if "encoding" not in fitted:
        return
    fitted["stalled"] = False
    for _, tagged in fitted["encoding"]["encoding"]["codes"]["mapping"]:
        code = tagged["code"]
        code["is_copy"] = False
        for part in filter(None, (code["value"], code["binary"])):
            # Its weights and its loss explained go with the fitted shape, so its cells are still scored by
            # that.
            part["part"]["null_shape"] = None
    fitted["blank_links"] = None
    if refinement := fitted.get("refinement"):
        refinement["refinement"]["frequencies"] = refinement["refinement"].pop("bends")


def migrate(document: dict[str, Any]) -> None:
    """In place."""
    for step in [_from_version_1][document["version"] - 1 :]:
        step(document)
