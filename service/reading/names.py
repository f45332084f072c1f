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


def names_identifier(name: str) -> bool:
    return bool(_ID.search(name))


def may_name_counter(name: str) -> bool:
    """Whether 1, 2, 3... could be this column's own values."""
    return names_identifier(name) or bool(_COUNTER.search(name))
