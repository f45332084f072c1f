"""Writes pneumonia.csv: synthetic admissions for pneumonia. No row is a real patient."""

import csv
import math
import random
import sys
from typing import TextIO

ROWS = 2000


def admission(number: int, draw: random.Random) -> dict[str, object]:
    age = round(min(max(draw.gauss(68, 15), 18), 101))
    severity = draw.gauss(0, 1)
    pressure = round(draw.gauss(126 - 9 * severity, 20))
    breaths = round(max(draw.gauss(22 + 3 * severity, 4.5), 10))
    saturation = round(min(draw.gauss(93 - 2 * severity, 3.5), 100))
    urea = round(math.exp(draw.gauss(1.2 + 0.009 * age + 0.2 * severity, 0.4)), 1)
    confused = draw.random() < _risk(-4.6 + 0.04 * age + 0.7 * severity)
    in_care = draw.random() < _risk(-7 + 0.07 * age)
    logit = (
        -3.3
        + 0.045 * (age - 68)
        + 1.1 * confused
        + 0.6 * in_care
        + 0.11 * (breaths - 22)
        + 1.0 * math.log(urea / 6)
        + 0.05 * max(105 - pressure, 0)
        + 0.16 * max(92 - saturation, 0)
    )
    return {
        "patient_id": f"P{number:05}",
        "age": age,
        "sex": draw.choice(["female", "male"]),
        "admitted_from": "care home" if in_care else draw.choice(["home", "home", "clinic"]),
        "confusion": "yes" if confused else "no",
        "respiratory_rate": breaths,
        "systolic_bp": pressure,
        "oxygen_saturation": saturation,
        "temperature": round(draw.gauss(38.1, 0.8), 1),
        "urea": "" if draw.random() < 0.04 else urea,
        "died": "yes" if draw.random() < _risk(logit) else "no",
    }


def write(target: TextIO) -> None:
    draw = random.Random(1)
    rows = [admission(number, draw) for number in range(1, ROWS + 1)]
    writer = csv.DictWriter(target, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)


def _risk(logit: float) -> float:
    return 1 / (1 + math.exp(-logit))


if __name__ == "__main__":
    write(sys.stdout)
