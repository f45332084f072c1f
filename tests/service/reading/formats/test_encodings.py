"""A code page is told from a few short levels, and a doubt or a fault is named."""

import pytest

from tests.harness.files import best_model, contents, notes_of, refusal, sample, scores
from tests.harness.tables import groups_csv, read_table


@pytest.mark.parametrize(
    ("file", "name", "levels"),
    [
        ("cp1251.csv", "sex", ["м", "ж"]),
        ("cp1254.csv", "cinsiyet", ["Kadın", "Erkek"]),
        ("gbk.csv", "性别", ["男", "女"]),
        ("cp932.csv", "性別（１＝男）", ["男", "女"]),
    ],
)
def test_short_levels(file, name, levels):
    assert contents(read_table(sample(file)))[name][:2] == levels


@pytest.mark.parametrize(
    ("page", "words"),
    [
        ("cp1250", "mężczyzna kobieta"),
        ("cp1250", "kuřák nekuřák"),
        ("cp1250", "Győr Pécs"),
        ("cp1251", "чоловік жінка"),
        ("cp1253", "άνδρας γυναίκα"),
        ("cp1254", "İstanbul Muğla"),
        ("cp1255", "זכר נקבה"),
        ("cp1256", "ذكر أنثى"),
        ("cp1257", "vīrietis sieviete jā nē"),
        ("cp874", "ชาย หญิง"),
        ("gbk", "男 女"),
        ("gbk", "阳性 阴性"),
        ("big5", "男 女"),
        ("cp932", "あり なし"),
        ("cp949", "남자 여자"),
        ("cp850", "männlich Größe"),
        *(
            ("cp1252", words)
            for words in ("niño año", "Søren Ærø", "µg °C", "città è", "Þór Sigurður")
        ),
    ],
)
def test_code_pages_under_english_names(page, words):
    cells = words.split() * 10
    table = read_table(("level,y\n" + "".join(f"{cell},1\n" for cell in cells)).encode(page))
    assert contents(table)["level"] == cells
    assert "option: encoding" in notes_of(table)


def test_a_models_levels_settle_the_code_page_of_a_file_to_score():
    model = best_model(groups_csv("side", {"л": (20, 5), "п": (5, 20)}), target="y")
    assert None not in scores(model, "side\nл\n".encode("cp1251"))


def test_a_nul_is_named_by_its_line_and_padding_is_dropped():
    fault = refusal(sample("nul_in_cell.csv"))
    assert (fault.code, fault.detail[:8]) == ("nul_character", "Line 42 ")
    assert contents(read_table(b"age,y\n70,1\n\0\0")) == {"age": [70], "y": [1]}
