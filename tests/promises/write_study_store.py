"""Writes today's store with a whole study besides: a timed outcome, subsets, words, a bootstrap
and a comparison. Run once a release."""

import contextlib
from importlib.metadata import version
from unittest.mock import patch

from benchmarks.client import Client
from tests.harness.files import zipped
from tests.harness.survival import cohort_csv
from tests.promises import write_store
from tests.promises.write_clinical_store import clinical_table


@contextlib.contextmanager
def client_with_a_study(url):
    with Client(url) as api:
        files = {"ward.csv": cohort_csv(0, rows=200, competing=True), "notes.csv": "a\n1\n"}
        dataset_id = api.upload(zipped(files))["id"]
        request = {"dataset_id": dataset_id, "target": "status", "positive": 1, "competing": 2}
        request |= {"time": "months", "horizons": [6, 12], "preset": "clinical", "k": 3}
        request |= {"where": [{"column": "age", "op": ">=", "value": 45}], "pool_size": 2}
        request |= {"title": "Relapse", "columns": {"age": {"label": "Age", "unit_label": "years"}}}
        model = api.pool(api.run("fit", **request))[0]
        edit = model | {"terms": model["terms"][:2], "dataset_id": dataset_id}
        rivals = [{"model_id": api.expect(201, "POST", "/v1/models", json=edit)["id"]}]
        api.run("validation", **request, scheme="bootstrap", folds=2, repeats=5)
        api.run("evaluation", model_id=model["id"], dataset_id=dataset_id, compare_with=rivals)
        yield api


if __name__ == "__main__":
    name = f"{write_store.FORMAT}-{version('riskcard')}"
    changes = {"awkward_table": clinical_table, "Client": client_with_a_study, "FORMAT": name}
    with patch.multiple(write_store, **changes):
        write_store.main()
