"""Says why a cell cannot be scored, and what to send instead."""

from schemas.models import Model
from schemas.problems import InvalidError, listed, quoted
from solver.arrays import Flags
from worker.scoring.compiled import CompiledItem
from worker.tables.number_labels import DOUBT
from worker.tables.reader import Reader, least_percent
from worker.tables.words import loose_key, parse_limit, parse_number


def refusal_of(text: str, reader: Reader) -> InvalidError:
    reading, cell = reader.reading, text.removesuffix(DOUBT)
    found = f"{quoted(reading.name)} is {quoted(cell)}"
    if cell != text or loose_key(text) in reader.ambiguous:
        spelled = f"Write {quoted(f'label {cell}')} or {quoted(f'code {cell}')}. " * bool(
            reader.ambiguous
        )
        return InvalidError(
            "ambiguous_level",
            f"{found}, and its value labels are numbers other than its codes. {spelled}With a "
            "file, name the column in numeric to use codes, or in categorical to use labels.",
        )
    if reading.type == "date":
        return InvalidError("unreadable_value", f"{found}, but must be a date such as 2020-04-21.")
    if reading.type == "categorical":
        remedy = "" if reader.ambiguous else " (option: unseen_levels=no_match scores it)"
        return InvalidError(
            "unseen_level",
            f"{found}, a level that training never saw. Use one of "
            f"{listed(reading.levels or ())}{remedy}.",
        )
    bare = reader.bare(text)
    if least_percent(reading) and parse_number(bare) is not None:
        return InvalidError("unit_mismatch", f"{found}, but is in percent. Send 20 for 20%.")
    wanted = "0 or 1" if reading.binary else "a number"
    wanted += f" in {quoted(unit)}" if (unit := reading.unit or reading.unit_label) else ""
    wanted += f" or one of {listed(reading.word_values)}" if reading.word_values else ""
    why = " That limit leaves its points open." if parse_limit(bare) is not None else ""
    return InvalidError("unreadable_value", f"{found}, but must be {wanted}.{why}")


def not_eligible(item: CompiledItem, is_missing: bool) -> InvalidError:
    rules = " and ".join(rule.label for rule in item.rules)
    found = f"{quoted(item.reading.name)} is missing" if is_missing else "this row is not one"
    remedy = "Give a value." if is_missing else "Do not use it here."
    detail = f"The score is only for patients with {quoted(rules)}, and {found}. {remedy}"
    return InvalidError("not_eligible", detail)


def too_few_known(model: Model, items: list[CompiledItem], missing: Flags) -> InvalidError:
    scored = [
        (item.reading, lacks) for item, lacks in zip(items, missing, strict=True) if item.terms
    ]
    lacking = [one.name for one, lacks in scored if lacks and not one.blank_is_answer]
    if (known := len(scored) - len(lacking)) < model.min_known:
        detail = f"The score needs {model.min_known} of its {len(scored)} items, and lacks"
        remedy = f"Give at least {model.min_known - known} more."
        return InvalidError("too_few_known", f"{detail} {listed(lacking)}. {remedy}")
    names = listed(one.name for one, _ in scored)
    detail = f"No item is known: {names} {'is' if len(scored) == 1 else 'are all'} missing."
    return InvalidError("no_known_item", f"{detail} Give a value for at least one.")
