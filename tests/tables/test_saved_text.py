"""Code pages, serial dates and aligned columns."""

import pandas as pd
import pytest

PLACES = {
    "gbk": ["北京 上海 广州", "男 女", "对照组 处理组"],
    "cp1254": ["İzmir Muğla Eskişehir", "Kadın Erkek", "Çorum Şanlıurfa"],
    "mac_roman": ["Köln Zürich Málaga", "Besançon Orléans", "µg/L 20°C Genève"],
    "cp1252": ["Köln São Århus", "µg/L 20°C m³ 5€", "Þórshöfn Ísafjörður", "l’été «où» “ja”", "É à"],
    "cp1250": ["Łódź Gdańsk Poznań", "Plzeň Děčín"],
    "cp1251": ["Москва Тверь", "да нет"],
    "cp932": ["東京 大阪 さいたま"],
    "cp949": ["서울 부산 대구", "남 여"],
    "cp950": ["臺北 高雄 一般"],
}


@pytest.mark.parametrize(("page", "words"), [(page, own) for page, texts in PLACES.items() for own in texts])
def test_a_few_words_show_their_code_page(read, page, words):
    table, report = read(("place,n\n" + "".join(f"{word},1\n" for word in words.split())).encode(page))
    assert table["place"].tolist() == words.split()
    assert report.findings[0].kind == "encoding" and report.findings[0].warns


@pytest.mark.parametrize("name", ["Date", "sample_date", "visitDate", "Prüfdatum"])
def test_serial_numbers_under_a_dates_name_are_dates(read, name):
    text = f"{name};n\n45322;1\n;2\n45323,5;3\n"
    table, report = read(text)
    assert table[name].dropna().tolist() == [pd.Timestamp("2024-01-31"), pd.Timestamp("2024-02-01 12:00")]
    assert read(text, **report.findings[0].fixes[0].changes)[0][name][0] == 45_322


@pytest.mark.parametrize(
    ("name", "value"),
    [("income", 45_322), ("sales to date", 45_322), ("candidates", 45_322), ("date", 19_000)],
)
def test_other_numbers_stay_numbers(read, name, value):
    assert read(f"{name},n\n{value},1\n{value + 1},2\n")[0][name].tolist() == [value, value + 1]


@pytest.mark.parametrize("row", ['{}.5   8   ?  \t"a b"', '{}.5  8\t?\t"a b"', '  {}.5\t8    ?   "a b"'])
def test_tabs_may_help_spaces_to_align_columns(read, row):
    table, _ = read("\n".join(row.format(n) for n in range(9)), header=False, index_column=False)
    assert table.dropna(axis=1).iloc[1].tolist() == [1.5, 8, "a b"]


def test_a_space_inside_a_tabs_field_does_not_split_it(read):
    assert read("a\tb\n1 200\tx  y\n3 400\tx  z\n")[0]["a"].tolist() == [1_200, 3_400]


def test_one_column_of_phrases_is_a_table(read):
    assert read("remark\nit was dry\nthe well was shut\nno one came\n")[0].shape == (3, 1)
    assert read("What was seen\nit was dry\nthe well was shut\n", header=True)[0].shape == (2, 1)
