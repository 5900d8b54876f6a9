"""From the document of an older model file or settings file to today's."""

from typing import Any

# Version 1 knew one limit for a censored column, and its files give the results that they gave then.
_COLUMN_FIELDS_OF_VERSION_2: dict[str, Any] = {"bounds": None, "codes": [], "detection_limits": "one"}


def _extend_columns(stored: Any) -> None:
    """Columns stand among the parameters and in the fitted parts alike."""
    if isinstance(stored, dict):
        if stored.keys() == {"column"}:
            stored["column"] |= _COLUMN_FIELDS_OF_VERSION_2
        stored = list(stored.values())
    for part in stored if isinstance(stored, list) else ():
        _extend_columns(part)


def _from_version_1(document: dict[str, Any]) -> None:
    fitted = document["fitted"]
    _extend_columns(document)
    if "encoding" not in fitted:
        return
    fitted["stalled"], fitted["supplement"] = False, None
    no_rules: dict[str, Any] = {name: {"tuple": []} for name in ("skips", "sums", "copies", "open_levels")}
    fitted["rules"] = {"table_rules": no_rules | {name: {"mapping": []} for name in ("terms", "codes")}}
    no_roles: dict[str, Any] = {
        "size": None,
        "shares": {"mapping": []},
        "size_centre": 0.0,
        "covariates": {"tuple": []},
    }
    fitted["encoding"]["encoding"]["roles"] = {
        "roles": no_roles | {"weights": None, "mean_weight": 1.0, "least_weight": 1.0}
    }
    for _, tagged in fitted["encoding"]["encoding"]["codes"]["mapping"]:
        code = tagged["code"]
        code["is_copy"] = False
        if warp := code["scale"].get("warp"):
            warp["doubt"] = {
                "array": {"type": "float64", "values": [0.0] * len(warp["targets"]["array"]["values"])}
            }
        for part in filter(None, (code["value"], code["binary"])):
            # Its weights and loss explained go with the fitted shape, which must also score its cells.
            part["part"]["null_shape"] = None
    fitted["blank_links"] = None
    if refinement := fitted.get("refinement"):
        refinement["refinement"]["frequencies"] = refinement["refinement"].pop("bends")


def migrate(document: dict[str, Any]) -> None:
    """In place."""
    for step in [_from_version_1][document["version"] - 1 :]:
        step(document)


def migrate_settings(document: dict[str, Any]) -> None:
    """In place."""
    if document["version"] == 1:
        settings = document["settings"]
        settings["columns"] = [_COLUMN_FIELDS_OF_VERSION_2 | entry for entry in settings["columns"]]
