"""What survey tools add to an export, beside the answers."""

import re

from lrhurdle.phrases import listing
from lrhurdle.tables.report import ReadFinding, ReadReport
from lrhurdle.tables.shapes.body import words_of

# One of these shows that a tool wrote the file: Qualtrics, SurveyMonkey, Forms, LimeSurvey, Kobo, REDCap.
_SIGNATURE = re.compile(
    r"response id|collector id|distribution channel|duration in seconds|recipient (?:email|\w+ name)"
    r"|location l\w+tude|completion time|submitdate|lastpage|last page|start ?language"
    r"|submission (?:time|date|id)|instance id|redcap \w+ \w+|network id|submit date utc|date submitted"
    r"|time started"
)
_DETAIL = re.compile(
    r"(?:start|end|recorded|stage|submit) ?(?:date|time)(?: utc)?|start|end|today|status|progress|finished"
    r"|ip ?address|ipaddr|(?:respondent|record|session|device) ?id|id|uuid|index|e ?mail(?: address)?"
    r"|(?:first |last )?name|custom data(?: \d+)?|external (?:data )?reference|user language|language"
    r"|response type|seed|token|datestamp|refurl|referer|user agent|timestamp|interviewtime"
    r"|date (?:started|last action)|last modified time|validation status|submitted by|version|tags"
    r"|q (?:recaptcha|relevant|ballot|total ?duration).*"
    r"|.* (?:first click|last click|page submit|click count)"
)
_REASON = "A detail of the survey's export, and not an answer."


def export_details(names: list[str]) -> list[str]:
    words = dict(zip(names[:2000], map(words_of, names), strict=False))
    signs = [name for name, own in words.items() if _SIGNATURE.fullmatch(own)]
    if not signs:
        return []
    is_redcap = any(words[name].startswith("redcap") for name in signs)
    found = [
        name
        for name, own in words.items()
        if name in signs
        or _DETAIL.fullmatch(own)
        or (is_redcap and own.endswith((" complete", " timestamp")))
    ]
    # "Completion time" beside an id may be what a study measured.
    return found if len(signs) > 1 or len(found) > 3 or is_redcap else []


def report_export_details(names: list[str], report: ReadReport) -> dict[str, str]:
    """Each with the reason for leaving it out of the model."""
    if found := export_details(names):
        message = f"Not modelled, as details of the survey's export: {listing(found, 12)}."
        report.findings.append(ReadFinding("export_details", message, warns=False))
    return dict.fromkeys(found, _REASON)
