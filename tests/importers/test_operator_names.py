import pytest

from mmnet.importers.sites.operator_names import operator_spelling, split_operators


def split(cell, others=(), merges=()):
    spelling = operator_spelling(cell)
    return split_operators([spelling, *others], merges)[spelling]


@pytest.mark.parametrize(
    "cell",
    [
        *(f"Alfa{mark}Beta" for mark in (",", ", ", ";", " ; ", "|", "/", " / ", "+", " + ", "\n")),
        *("['Alfa', 'Beta']", '["Alfa","Beta"]', "{Alfa,Beta}", "Alfa;Beta;", "Alfa, N/A, Beta"),
    ],
)
def test_a_cell_may_list_operators(cell):
    assert split(cell) == ["Alfa", "Beta"]


@pytest.mark.parametrize("mark", ["&", " & ", " and ", " und ", " et ", " y "])
def test_a_doubtful_separator_needs_a_name_that_is_known(mark):
    assert split(f"Alfa{mark}Beta") == [f"Alfa{mark}Beta"]
    assert split(f"Alfa{mark}Beta", ["beta"]) == ["Alfa", "Beta"]


def test_a_dash_needs_both_names_to_be_known():
    assert split("Alfa - North", ["Alfa"]) == ["Alfa - North"]
    assert split("Alfa - Beta", ["Alfa", "Beta"]) == ["Alfa", "Beta"]


@pytest.mark.parametrize(
    "name",
    [
        *("Acme, Inc.", "Acme,LLC", "Acme Systems, INC. II", "Acme, S.A.", "Acme, s.r.o."),
        *("Acme, Sp. z o.o.", "Acme A/S", "Acme GmbH & Co. KG", "AT&T", "E-Acme", "Acme+"),
        *("Acme (North, South)", "Springfield, City of", "Acme, a Borealis company"),
    ],
)
def test_one_name_stays_whole_also_in_a_list(name):
    assert split(name, ["Acme", "Acme GmbH"]) == [name]
    assert split(f"{name}, Beta") == split(f"{name};Beta") == [name, "Beta"]


def test_a_merge_keeps_a_name_whole_but_swallows_no_sharer():
    assert split("Smith, Jones", merges=["SJ=Smith, Jones"]) == ["Smith, Jones"]
    assert split("Acme II, Beta", merges=["Acme=Acme*"]) == ["Acme II", "Beta"]
