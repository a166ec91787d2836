"""A figure whose PDF files publishers accept."""

from typing import Any

import matplotlib
from matplotlib.figure import Figure

_TRUETYPE = 42


class PaperFigure(Figure):
    """Embeds TrueType fonts, where Matplotlib by default writes Type 3."""

    def savefig(self, fname: Any, **options: Any) -> None:
        # PdfPages embeds its fonts when it is closed, and they must match the text written now.
        is_page = any(kind.__name__ == "PdfPages" for kind in type(fname).__mro__)
        fonts: Any = {} if is_page else {"pdf.fonttype": _TRUETYPE, "ps.fonttype": _TRUETYPE}
        with matplotlib.rc_context(fonts):
            super().savefig(fname, **options)
