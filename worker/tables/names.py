"""What a column's name suggests. A name only ever backs up what the cells show."""

import re

_ID = re.compile(
    r"(?i:(?:^|[\W_])(?:id|uid|uuid|guid|mrn|ssn|nbr)(?:$|[\W_\d])|[\W_]key$|(?:subj|record|pat|case|row)"
    r"[a-z]*[\W_]?(?:id|no|nr|num|number)$|^(?:row|index|obs|record|patient|subject|case)$)"
    r"|[a-z](?:ID|Id)$"
)
_COUNTER = re.compile(
    r"(?:^|[\W_])(?:n|no|nr|sn|num|idx|seq|lfd|row|obs|rank|order|code|key|serial|sample|case|trial"
    r"|pa[tcz]\w*|pt|subj\w*|person|participant|animal|unit|day|week|month|year|time|visit|step)"
    r"(?:$|[\W_\d])|(?:id|nr|number|nummer|numero)$|#|^.$|[^\x00-\x7f]",
    re.IGNORECASE,
)
_PATIENT = (
    r"(?:pat|pt|pa[tcz][ij]ent(?:e|en)?|u?subj(?:ect|ekt)?|sujet|participant|person|proband"
    r"|respondent|患者|病人|пациент\w*)"
)
_NUMBER = r"(?:id|no|nr|nbr|num|number|nummer|numero|code|key|name|identifier|#|编号|番号)"
_PATIENT_NUMBER = re.compile(
    rf"(?:.*[\W_])?(?:{_PATIENT}[\W_]*{_NUMBER}|(?:id|nr|no|cod\w*|numero)[\W_]*{_PATIENT}|mrn|ssn"
    r"|(?:record|case|member|client|customer|child|individual|animal|encounter|(?:icu)?stay)[\W_]?id"
    r"|(?:nhs|medical[\W_]?record|fall)[\W_]?(?:no|nr|number|nummer))\.?",
    re.IGNORECASE,
)
_BARE_PATIENT = re.compile(rf"{_PATIENT.replace('pt|', '')}|[psu]?id|ppid|ptid", re.IGNORECASE)
# Under a bare name, fewer values may be kinds of patient, or school subjects.
_MANY_PATIENTS = 8
_DATE = re.compile(
    r"(?i:(?:^|[\W_])(?:dat|dt|dob|dod|day|when|timestamp|birthday|born|admitted"
    r"|discharged?|admission|visit|aufnahme|entlassung)(?:$|[\W_\d])"
    r"|date|datum|fecha|дата|日期|日付|_(?:at|on)$)|[A-Z]DT[CM]?$|[a-z]Dt$"
)
_DURATION = re.compile(
    r"days|dur|since|(?:^|[\W_])(?:to|per|age|los|count|cost|charges?|surv\w*|follow\w*)(?:$|[\W_])",
    re.IGNORECASE,
)


def names_patients(name: str, distinct: int) -> bool:
    """Whether a column of so many values says who each row is about."""
    if distinct >= _MANY_PATIENTS and _BARE_PATIENT.fullmatch(name):
        return True
    return distinct > 2 and bool(_PATIENT_NUMBER.fullmatch(name))


def names_date(name: str) -> bool:
    return bool(_DATE.search(name)) and not _DURATION.search(name)


def names_identifier(name: str) -> bool:
    return bool(_ID.search(name))


def may_name_counter(name: str) -> bool:
    """Whether 1, 2, 3... could be this column's own values."""
    return names_identifier(name) or bool(_COUNTER.search(name))
