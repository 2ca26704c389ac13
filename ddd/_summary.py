"""How results show themselves: one text for a terminal and for a notebook."""

import html


def escaped(text: str) -> str:
    """HTML that shows `text` as it stands, even where MathJax looks for pairs of dollar signs."""
    return html.escape(text).replace("$", "<span>$</span>")


class Summarised:
    """A result whose `repr` is a summary, with the verdict on its first lines."""

    def _repr_html_(self) -> str:
        head, _, rest = escaped(repr(self)).partition("\n")
        return f'<pre style="white-space: pre-wrap; line-height: 1.5"><b>{head}</b>\n{rest}</pre>'
