"""The bar of sections at the top of each screen, and the bar of keys at its foot."""

from rich.style import Style
from rich.text import Text
from textual.geometry import Size
from textual.widget import Widget

from campaigns.words import plural
from console.app.database import Database

SECTIONS = ("queue", "new", "query", "radios", "events")


class TopBar(Widget):
    auto_links = False

    def __init__(self, database: Database) -> None:
        super().__init__()
        self._database = database

    def render(self) -> Text:
        line = Text(no_wrap=True, overflow="crop")
        line.append(" linklab ", "bold cyan")
        for number, name in enumerate(SECTIONS, 1):
            is_current = name == self.app.current_mode
            style = Style(reverse=is_current, bold=is_current, meta={"@click": f"app.go('{name}')"})
            line.append(f" {number} {name.capitalize()} ", style)
        runner = self._database.runner
        health = (
            Text(f"● {plural(runner.workers, 'worker')} ", "green")
            if runner
            else Text("○ no runner ", "dim")
        )
        return line.append(" " * max(1, self.size.width - line.cell_len - health.cell_len)).append(
            health
        )


class KeyBar(Widget):
    """The keys that work now. Unlike Textual's footer it wraps, so none is hidden at 80 columns."""

    auto_links = False

    def on_mount(self) -> None:
        self._shown: list[tuple[str, str, str]] = []
        self.screen.bindings_updated_signal.subscribe(self, lambda _: self._update())
        self._update()

    def _update(self) -> None:
        actions: dict[object, tuple[str, str, str]] = {}
        for node, binding, is_enabled, _ in self.screen.active_bindings.values():
            is_new = all(binding.description != meaning for _, meaning, _ in actions.values())
            if binding.show and is_enabled and is_new:
                entry = self.app.get_key_display(binding), binding.description, binding.key
                actions.setdefault((node, binding.action), entry)
        if (shown := list(actions.values())) != self._shown:
            self._shown = shown
            self.refresh(layout=len(self._lines(self.size.width)) != self.size.height)

    def _lines(self, width: int) -> list[Text]:
        lines = [Text()]
        for shown, meaning, key in getattr(self, "_shown", ()):
            entry = Text.assemble(" ", (shown, "bold cyan"), f" {meaning} ")
            entry.apply_meta({"@click": f"app.simulate_key({key!r})"})
            if lines[-1].cell_len + entry.cell_len - 1 > width and lines[-1]:
                lines.append(Text())
            lines[-1].append(entry)
        return lines

    def get_content_height(self, container: Size, viewport: Size, width: int) -> int:
        return len(self._lines(width))

    def render(self) -> Text:
        return Text("\n", no_wrap=True, overflow="crop").join(self._lines(self.size.width))
