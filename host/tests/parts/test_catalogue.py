"""A parts list as people type and save it."""

import re
from decimal import Decimal

import openpyxl
import pytest

import ehpolicy
from ehpolicy.jobs.parts.catalogue import read_catalogue
from parts.lists import LIST, list_in, node_in
from support import warnings_of

PLAIN = """\
group,name,price,harvest.panel.area,harvest.panel.efficiency,storage.capacitance
panel,A,1.5,2 cm^2,5%,
panel,B,0,4.5 cm^2,18%,
store,C,1200.25,,,4.7 F
"""
EXPECTED = [
    ("panel", "A", Decimal("1.5"), {"harvest.panel.area": "2 cm^2", "harvest.panel.efficiency": "5%"}),
    ("panel", "B", 0, {"harvest.panel.area": "4.5 cm^2", "harvest.panel.efficiency": "18%"}),
    ("store", "C", Decimal("1200.25"), {"storage.capacitance": "4.7 F"}),
]
GERMAN = """\
Stückliste, Stand Mai;;;;;
;;;;;
GROUP;Name;Price (EUR);Harvest.Panel.Area [cm^2];harvest.panel.efficiency %;storage.capacitance in F
panel;A;1,50 €;2;5;-
;;;;;
PANEL ;B;0,- €;4,5;18 %;
store;C;1.200,25 €;;;4,7
Total;;1.201,75 €;;;
"""
SECTIONS = """\
Shop,Part name,Group,Unit price,harvest.panel.area,harvest panel efficiency,storage.capacitance,URL,Mfr. no.
,,,,[cm^2],,[F]
,,panel
"Acme, Inc.",A,,$1.50,2cm^2,5 %,,https://example.org/a;b,1
"Two
lines",B,,free,4.5 cm^2,18%,n/a,,2
,C,store,"USD 1,200.25",,,4.7,,3
,C,store,"USD 1,200.25",,,4.7,the same row again,3
"""


def parts_of(path, **options):
    return [(one.group, one.name, one.price, one.keys) for one in read_catalogue(path, **options).parts]


@pytest.mark.parametrize(
    ("text", "encoding", "sign"),
    [
        (PLAIN, "utf-8-sig", ""),
        (PLAIN.replace(",", "\t").replace("\n", "\r\n"), "utf-16", ""),
        (GERMAN, "cp1252", "€"),
        (SECTIONS, "utf-8", "$"),
    ],
)
def test_text_as_spreadsheets_save_it(tmp_path, text, encoding, sign):
    (path := tmp_path / "parts.csv").write_bytes(text.encode(encoding))
    assert parts_of(path) == EXPECTED
    assert read_catalogue(path).currency.sign == sign


def workbook_in(folder, *, last_price_format="[$€-407] #,##0.00"):
    book = openpyxl.Workbook()
    book.active.append(["Some notes", 1, 2])
    sheet = book.create_sheet("Parts")
    headings = [
        "Group",
        "Name",
        "Price",
        "harvest.panel.area",
        "harvest.panel.efficiency (%)",
        "storage.capacitance",
    ]
    rows = [
        ["panel", "A", 1.5, "2 cm^2", 0.05],
        [None, "B", 0, "4,5 cm^2", 18],
        ["store", "C", 1200.25, None, None, 4.7],
    ]
    for row in [["Parts for the node"], [], headings, *rows, [None, "D", 1.234]]:
        sheet.append(row)
    for cells in ("A1:F1", "A4:A5", "F6:F7"):
        sheet.merge_cells(cells)
    formats = {"C4": '_-* #,##0.00\\ "€"_-', "C6": last_price_format, "E4": "0%", "F6": '0.0" F"'}
    for cell, number_format in formats.items():
        sheet[cell].number_format = number_format
    book.save(folder / "parts.xlsx")
    return book


def test_a_workbook_is_read_as_it_is_shown(tmp_path):
    book, path = workbook_in(tmp_path), tmp_path / "parts.xlsx"
    expected = [*EXPECTED, ("store", "D", Decimal("1.234"), {"storage.capacitance": "4.7 F"})]
    assert parts_of(path) == expected and read_catalogue(path).currency.sign == "€"

    book.copy_worksheet(book["Parts"])
    book.save(path)
    with pytest.raises(ehpolicy.InputError, match="choose one with --sheet"):
        parts_of(path)
    assert parts_of(path, sheet="parts") == expected

    workbook_in(tmp_path, last_price_format='"$"0.00')
    with pytest.raises(ehpolicy.InputError, match=r"row 4 is in € and row 6 is in \$"):
        parts_of(path)


def test_a_mark_before_three_digits_is_settled_by_other_cells_or_by_the_user(tmp_path):
    def capacity(price, **options):
        path = list_in(tmp_path, f'group,name,price,storage.capacity\nstore,a,{price},"1,200 mAh"')
        return parts_of(path, **options)[0][3]["storage.capacity"]

    assert (capacity("2.50"), capacity("2", decimal=",")) == ("1200 mAh", "1.2 mAh")
    with pytest.raises(ehpolicy.InputError, match=r"row 2, column 'storage.capacity': .* --decimal"):
        capacity("2")


def test_values_of_every_kind(tmp_path):
    cells = {
        "radio.actions.cost (mJ)": "2",
        "radio.actions.peak": "40 mA",
        "radio.packets": '"[1, 2]"',
        "radio.lora.coding_rate": "4/5",
        "loads.CO2.rate": "40/day",
        "loads.CO2.optional": "TRUE",
        "storage.cells": "2",
        "storage.ageing.esr": "'+5%",
        "storage.cold.at (degC)": "-20",
        "storage.chemistry": "Li-ion",
    }
    path = list_in(tmp_path, f"group,name,price,{','.join(cells)}\nkit,a,1,{','.join(cells.values())}")
    assert parts_of(path)[0][3] == {
        "radio.actions": [{"cost": "2 mJ", "peak": "40 mA"}],
        "radio.packets": [1, 2],
        "radio.lora.coding_rate": "4/5",
        "loads.CO2.rate": "40/day",
        "loads.CO2.optional": True,
        "storage.cells": 2,
        "storage.ageing.esr": "+5%",
        "storage.cold.at": "-20 degC",
        "storage.chemistry": "Li-ion",
    }


def test_notes_are_named_and_namesakes_are_told_apart(tmp_path):
    text = (
        "group,name,price,storage.capacitance,notes,# voltage,Qty,shop.example\n"
        + "store,a,1,1 F,x,5 V,2,y\nstore,a,2,2 F\nstore,a,3,3 F"
    )
    catalogue = read_catalogue(list_in(tmp_path, text))
    assert [part.name for part in catalogue.parts] == ["a, row 2", "a, row 3", "a, row 4"]
    assert catalogue.ignored == ["notes", "# voltage", "Qty", "shop.example"]
    assert warnings_of(catalogue, "count-ignored")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "storage.leakage",
            "storage.leakge",
            "column 'storage.leakge' is no scenario key; did you mean 'storage.leakage'",
        ),
        ("storage.leakage", "Leakage (uA)", "did you mean 'storage.leakage'"),
        ("storage.leakage", "store.leakage", "did you mean 'storage.leakage'"),
        ("storage.leakage", "storage.colour", "column 'storage.colour' is no scenario key"),
        ("harvest.panel.power", "panel power", "did you mean 'harvest.panel.power'"),
        (
            "storage.leakage",
            "storage.capacitance",
            "row 5, column 'storage.capacitance': another column gives",
        ),
        ("storage.leakage", "price (100)", "both hold a price"),
        ("price", "cost", "there is no column 'price'"),
        ("0.20", "", "row 3, column 'price': is empty; give one, or 0"),
        ("0.20", "ask", "row 3, column 'price': 'ask' is no price"),
        ("0.20", "-0.20", "'-0.20' is no price"),
        ("0.20", "20 ct", "'20 ct' is no price"),
        ("0.20", "1-2", "'1-2' is no price"),
        (
            "0.20,1.5 mW,,\npanel,large,0.90",
            "$0.20,1.5 mW,,\npanel,large,0.90 EUR",
            "row 3 is in $ and row 4 is in €",
        ),
        ("0.40", "0,40", "row 6 has more cells than there are headings"),
        ("0.20", "0,20", "row 3 has more cells than there are headings"),
        ("medium", "", "row 3, column 'name': is empty"),
        ("store,tiny", ",tiny", "row 5 (tiny), column 'group': is empty, but this row sets storage.capac"),
        (
            "storage.capacitance,storage.leakage",
            "Size,# leak",
            "row 5 (tiny): no part of the group 'store' sets a scenario key",
        ),
        ("panel,small", ",small", "row 2, column 'group': is empty"),
        (
            "4 mW,,",
            "4 mW,1 F,",
            "row 5 (tiny), column 'storage.capacitance': row 4 (large) of the group 'panel' sets",
        ),
        ("10 F", "10", "row 7 (leaky), column 'storage.capacitance': 10.0 has no unit"),
        ("150 uA", "150 V", "row 7 (leaky), column 'storage.leakage': the unit of '150 V'"),
        ("150 uA", "150", "row 7 (leaky), column 'storage.leakage'"),
        ("150 uA", "#REF!", "row 7 (leaky), column 'storage.leakage': '#REF!'"),
        ("4 mW", "4 mF", "row 4 (large), column 'harvest.panel.power'"),
        (",10 F", ",", "with row 7 (leaky) of"),
        (LIST, LIST.partition("\n")[0], "there is no part below the headings"),
        (LIST, "group,name,price,notes\nstore,a,1,x", "no column with values is a scenario key"),
        (LIST, LIST + "".join(f"g{n % 5},{n},1\n" for n in range(25)), "28,125, over the limit of 10,000"),
    ],
    ids=lambda text: text[:30],
)
def test_a_fault_is_named_before_any_search(tmp_path, monkeypatch, old, new, message):
    monkeypatch.delattr("ehpolicy.jobs.parts.choosing.Walk")
    with pytest.raises(ehpolicy.InputError, match=re.escape(message)):
        ehpolicy.choose_parts(node_in(tmp_path), list_in(tmp_path, LIST.replace(old, new)))
