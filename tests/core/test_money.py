"""Numbers as accountants write them."""

import pytest

from gwr_plugin.core import GwrError
from gwr_plugin.core.data.table import Table


@pytest.mark.parametrize(
    ("cells", "values", "said"),
    [
        (["$221,900", "$538,000", "-$5"], [221_900, 538_000, -5], "amounts in $"),
        (["£1,234.50", "(£12.50)", "£ -", "£(3.00)"], [1234.5, -12.5, 0, -3], "amounts in £"),
        (["1.234,50\u00a0€", "12,5 €", "-3 €"], [1234.5, 12.5, -3], "amounts in €"),
        (["R$ 1.234,50", "R$ 7,00"], [1234.5, 7], "amounts in R$"),
        (["CHF 1'200.50", "CHF 3"], [1200.5, 3], "amounts in CHF"),
        (["(12.5)", "3", "(1,200.25)"], [-12.5, 3, -1200.25], "(12.5) were read as negative"),
        (["12,5-", "3,25"], [-12.5, 3.25], "12,5- were read as negative"),
        (["(12.5%)", "3%"], [-12.5, 3], "percentage points"),
    ],
)
def test_amounts(cells, values, said):
    table = Table({"price": cells})
    assert table.numbers("price").tolist() == values
    assert said in " ".join(table.messages.notes + table.messages.warnings)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["$5", "€6"], "mixes currencies"),
        (["221.900 €", "538.000 €"], "ambiguous"),
        (["€1,659", "€1,702"], "ambiguous"),
        *(([cell, "1"], "not a number") for cell in ("(-5)", "-5-", "(5", "5-6", "ABC 12", "$5$", "$")),
    ],
)
def test_what_is_refused(cells, message):
    with pytest.raises(GwrError, match=message):
        Table({"price": cells}).numbers("price")
