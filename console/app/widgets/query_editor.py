"""The text of a query, with completion of the names of views and columns."""

from collections.abc import Mapping, Sequence

from textual import events
from textual.widgets import TextArea

from console.app.sql import completions


class QueryEditor(TextArea):
    views: Mapping[str, Sequence[str]] = {}

    def update_suggestion(self) -> None:
        row, column = self.cursor_location
        before = self.get_text_range((0, 0), (row, column))
        endings = completions(before, self.text[len(before) :], self.views)
        self.suggestion = endings[0] if endings and self.selection.is_empty else ""

    def on_text_area_selection_changed(self) -> None:
        self.update_suggestion()

    def on_key(self, event: events.Key) -> None:
        """Leave enter to the screen. A priority binding would overtake keys typed just before it."""
        if event.key == "enter":
            event.prevent_default()
            self.suggestion = ""
        elif event.key == "tab" and self.suggestion:
            event.prevent_default()
            event.stop()
            self.insert(self.suggestion)
