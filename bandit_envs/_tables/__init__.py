"""Tables of rewards, as people save them.

A reader (`text`, `excel`, `frames`, `arrays`) brings its source to a `Grid` of parsed cells.
`arms` then chooses the columns, `totals` refuses summary rows, and `rewards` checks and converts
the values. pandas, openpyxl and pyarrow are imported only by the sources that need them.
"""

from .read import read_table
from .table import Table, TableError

__all__ = ["Table", "TableError", "read_table"]
