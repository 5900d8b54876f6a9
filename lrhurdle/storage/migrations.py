"""From the document of an older model file to today's."""

from typing import Any


def _from_version_1(document: dict[str, Any]) -> None:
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
