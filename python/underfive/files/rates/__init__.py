"""Step 7: summary rates, one population a row, from a table of any shape.

    request + table --detection--> Reading --extraction--> Rates --checks--> Rates

`detection` makes every decision, and writes them all into a frozen `Reading`. `extraction` takes
only that, and decides nothing. `checks` compares the numbers with what else is known.
"""

from underfive.files.rates.description import Column, Reading, Series
from underfive.files.rates.reading import describe_rates, load_rates, read_rates
from underfive.files.rates.request import RatesRequest
from underfive.files.rates.result import Rates

__all__ = [
    "Column",
    "Rates",
    "RatesRequest",
    "Reading",
    "Series",
    "describe_rates",
    "load_rates",
    "read_rates",
]
