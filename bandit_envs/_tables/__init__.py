"""Tables of rewards, as people save them.

A reader (`text`, `excel`, `frames`, `arrays`) brings its source to a `Grid` of parsed cells.
`arms` then chooses the columns, `totals` refuses summary rows, and `rewards` checks and converts
the values. For features, `columns` gives the cells as they were written, `fitting` decides what
each column holds, and `features` encodes them.

pandas, openpyxl and pyarrow are imported only by the sources that need them.
"""

from .contextual import Labelled, read_labelled, read_with_features
from .features import Featured, FeatureEncoding
from .read import read_table
from .table import Table, TableError

__all__ = [
    "FeatureEncoding",
    "Featured",
    "Labelled",
    "Table",
    "TableError",
    "read_labelled",
    "read_table",
    "read_with_features",
]
