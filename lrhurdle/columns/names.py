"""What a column's name says about its part in a study."""

import re
from collections.abc import Hashable

AGES = {"age", "ages", "alter", "edad", "idade", "leeftijd", "âge", "età", "years", "grade"}
TIMES = {"year", "yr", "month", "week", "day", "date", "time", "wave", "visit", "round", "period", "cycle"}
#: Those who are measured again and again.
SUBJECTS = {
    "patient", "subject", "subj", "participant", "person", "respondent", "individual", "student", "pupil",
    "animal", "mouse", "rat", "donor", "user", "customer", "pid", "ptid", "patid", "patientid", "subjid",
    "usubjid", "subjectid", "userid", "seqn", "eid", "mrn",
}  # fmt: skip
#: What holds several subjects or samples.
PLACES = {
    "school", "schoolid", "classroom", "household", "hhid", "family", "famid", "litter", "cluster", "village",
    "hospital", "clinic", "firm", "company", "farm", "herd",
}  # fmt: skip
#: Where or in which lot a row was recorded.
SOURCES = {"batch", "site", "centre", "center", "study", "cohort", "plate", "run", "lab", "country"}
#: Words that make a label of another, as in "patient no".
LABELS = {"id", "no", "nr", "number", "code", "name", "key"}
CATEGORIES = {
    "sex", "gender", "treatment", "trt", "arm", "condition", "dose", "category", "type", "race", "diagnosis",
    "species", "variety", "occupation",
}  # fmt: skip

_WORD, _CAMEL = re.compile(r"[^\W\d_]+"), re.compile(r"(?<=[a-z])(?=[A-Z])")


def name_words(name: Hashable) -> list[str]:
    """The words of “PatientID” or “age_at_entry”, in lower case."""
    return _WORD.findall(spaced(name))


def spaced(name: Hashable) -> str:
    """The name in lower case, with a space where camel case starts a word."""
    return _CAMEL.sub(" ", str(name)).lower()
