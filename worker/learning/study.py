"""A request held against its dataset: the rows, the columns and the constraints of a fit."""

from collections.abc import Iterator

from schemas.fits import ColumnOptions, FitRequest, LeftOut
from schemas.problems import InvalidError, listed, quoted
from worker.learning.outcome import read_outcome
from worker.tables.column import Table
from worker.tables.reader import Learned, learn_reading

_NO_OPTIONS = ColumnOptions()


class Study:
    def __init__(self, table: Table, request: FitRequest) -> None:
        self.table, self.request = table, request
        for field, name in self._named_columns():
            table.profile(name, field)
        self._refuse_contradictions()
        self.outcome = read_outcome(
            table,
            request.target,
            request.positive,
            request.missing_outcome,
            request.weight,
            self.options(request.target).missing_values,
        )
        self.outcome.require_both_classes()
        self.names: list[str] = []
        self.left_out: list[LeftOut] = []
        self._choose_columns()

    def options(self, name: str) -> ColumnOptions:
        return self.request.columns.get(name, _NO_OPTIONS)

    def read(self, name: str) -> Learned:
        """A column's reading, and its values in the used rows."""
        options = self.options(name)
        return learn_reading(
            self.table.profile(name),
            self.table.column(name),
            options.type,
            options.missing_values,
            self.outcome.used,
        )

    def is_constrained(self, name: str) -> bool:
        rivals = self.request.at_most_one_of
        return name in self.request.columns or any(name in names for names in rivals)

    def _named_columns(self) -> Iterator[tuple[str, str]]:
        request = self.request
        yield from request.roles().items()
        yield from (("include", name) for name in request.include or ())
        yield from (("exclude", name) for name in request.exclude)
        yield from (("columns", name) for name in request.columns)
        yield from (("at_most_one_of", name) for names in request.at_most_one_of for name in names)

    def _refuse_contradictions(self) -> None:
        request = self.request
        required = [name for name, options in request.columns.items() if options.required]
        roles = request.roles()
        if len(set(roles.values())) < len(roles):
            raise contradiction(f"{' and '.join(roles)} must name different columns")
        for role, name in roles.items():
            if name in (request.include or ()) or name in required:
                raise contradiction(f"{quoted(name)} is the {role}, so it cannot be in the score")
        if both := [name for name in request.include or () if name in request.exclude]:
            raise contradiction(f"{listed(both)} is in both include and exclude")
        for name in required:
            if name in request.exclude:
                raise contradiction(f"{quoted(name)} is required, but is in exclude")
            if request.include is not None and name not in request.include:
                raise contradiction(f"{quoted(name)} is required, but is not in include")
        for field, most in (("k", request.ks()[0]), ("max_columns", request.max_columns)):
            if most is not None and len(required) > most:
                raise contradiction(f"{listed(required)} are required, but {field} is {most}")
        for rivals in request.at_most_one_of:
            if len(clash := [name for name in required if name in rivals]) > 1:
                raise contradiction(f"{listed(clash)} are required, but at_most_one_of allows one")

    def _choose_columns(self) -> None:
        request = self.request
        passed_over = {*request.roles().values(), *request.exclude}
        included = set(self.table.places if request.include is None else request.include)
        for profile in self.table.dataset.columns:
            name = profile.name
            if name in passed_over or name not in included:
                continue
            is_named = request.include is not None or name in request.columns
            if profile.left_out and not is_named:
                self.left_out.append(LeftOut(column=name, reason=profile.left_out))
            elif profile.type == "date" and self.options(name).type is None:
                raise InvalidError(
                    "invalid_column_options",
                    f"{quoted(name)} holds dates, which make no conditions. Derive an age or a "
                    "duration from it, or set its type to categorical.",
                )
            else:
                self.names.append(name)


def contradiction(clash: str) -> InvalidError:
    return InvalidError("contradictory_constraints", f"Constraints contradict each other: {clash}.")
