"""A widget of plain text."""

from rich.text import Text
from textual.widgets import Static


class PlainText(Static):
    def show(self, text: Text, *, layout: bool = False) -> None:
        """Show text, which is never markup. `layout` is needed where its height may change."""
        # As a span, a style keeps the terminal's own colour; as the text's, Textual reads it as CSS.
        self.update(Text.assemble(text), layout=layout)
