"""The public tables as their publishers saved them: their outcomes, and columns that leak."""

from typing import Any, NamedTuple


class Upload(NamedTuple):
    file: str
    rows: int  # that have an outcome
    events: int
    target: str
    positive: Any = None
    leaks: tuple[str, ...] = ()
    missing_outcome: str = "drop"
    folder: str = "uploads"

    def request(self) -> dict[str, Any]:
        return self.outcome() | {"exclude": list(self.leaks)}

    def outcome(self) -> dict[str, Any]:
        return {
            "target": self.target,
            "positive": self.positive,
            "missing_outcome": self.missing_outcome,
        }


_TRIAL_COURSE = (
    "TRTDUR", "AVGDD", "CUMDOSE", "EFFFL", "COMP8FL", "COMP16FL", "COMP24FL", "DSRAEFL", "DTHFL",
    "VISNUMEN", "DCDECOD", "DCREASCD",
)  # fmt: skip

UPLOADS = (
    Upload("framingham.csv", 4240, 644, "TenYearCHD"),
    Upload("framingham_semicolon_decimal_comma.csv", 4183, 632, "TenYearCHD"),
    Upload("support2.csv", 9105, 2360, "hospdead", None, ("death", "d.time", "slos", "sfdm2")),
    Upload("kidney_disease.csv", 400, 250, "classification", "ckd"),
    Upload("mammographic_masses.data", 961, 445, "Severity"),
    Upload("ThoraricSurgery.csv", 470, 70, "Risk1Y"),
    Upload("pima-indians-diabetes.csv", 768, 268, "column_9"),
    Upload("ilpd.csv", 583, 416, "Selector", 1),
    Upload("default_of_credit_card_clients.csv", 30000, 6636, "default payment next month"),
    Upload("diabetic_data.csv.gz", 101766, 11357, "readmitted", "<30"),
    Upload(
        "PhysionetChallenge2012-set-a.csv.gz",
        4000,
        554,
        "In-hospital_death",
        None,
        ("Survival", "Length_of_stay"),
    ),
    Upload("titanic3.xls", 1309, 500, "survived", None, ("boat", "body")),
    Upload("TBI.sav", 2159, 851, "d.unfav", None, ("d.gos", "d.mort")),
    Upload("abm.dta", 501, 217, "abm"),
    Upload("heart.sas7bdat", 5209, 1991, "Status", "Dead", ("AgeAtDeath", "DeathCause")),
    Upload("adsl.xpt", 254, 144, "DISCONFL", None, _TRIAL_COURSE, "negative"),
    Upload("bank-full.parquet", 41188, 4640, "y", None, ("duration",)),
)


def upload_named(start: str) -> Upload:
    return next(one for one in UPLOADS if one.file.startswith(start))


def _named(*starts: str) -> list[Upload]:
    return list(map(upload_named, starts))


# Besides the leaks: other models' estimates, and what is only known at the end of the stay.
_NOT_ON_ADMISSION = (
    "surv2m", "surv6m", "prg2m", "prg6m", "dnr", "dnrday", "charges", "totcst", "totmcst",
    "avtisst",
)  # fmt: skip
COHORTS = (
    *_named("framingham.", "Physionet", "default_of"),
    *(one._replace(leaks=one.leaks + _NOT_ON_ADMISSION) for one in _named("support2")),
    Upload("heloc_dataset_v1.csv", 10459, 5459, "RiskPerformance", "Bad", folder="benchmark"),
)
FURTHER_COHORTS = _named("diabetic", "bank", "heart", "TBI", "titanic", "pima", "ilpd", "mammo")
