import pytest

from tests.harness.tables import awkward_table, rows_of


@pytest.fixture(scope="session", params=["conditions", "per unit"])
def awkward(request, api):
    """A fit with awkward names, its best model, and rows to score: some that must be refused."""
    text, fields = awkward_table()
    if request.param == "per unit":
        fields["columns"]["word"] |= {"encoding": "as_is", "unit": 10}
    fit = api.run("fit", dataset_id=api.upload(text)["id"], **fields)
    model, rows = api.pool(fit)[0], rows_of(text)[:120]
    level, lab, flag, dose, _ = rows[0]
    changes = [
        {term["column"]: str(term["value"])} for term in model["terms"] if term["op"] in ("<=", ">")
    ]
    changes += [
        {level: "unseen"},
        {level: None},
        {flag: "2"},
        {flag: None},
        {dose: None},
        {lab: "-9.0"},
        {dose: "5000"},
    ]
    return fit, model, rows + [rows[0] | change for change in changes]


@pytest.fixture(scope="session")
def by_api(api):
    def predict(model, rows):
        """Each row's score and risk, or two Nones if it is refused."""
        replies = [
            api.post(f"/v1/models/{model['id']}/predict", json={"rows": [row]}) for row in rows
        ]
        assert {reply.status_code for reply in replies} <= {200, 422}
        found = [reply.json()["predictions"][0] if reply.is_success else {} for reply in replies]
        return [pytest.approx((one.get("score"), one.get("risk")), abs=1e-12) for one in found]

    return predict
