"""`level` in the console: choose a campaign, agree to send, and take the gains to the form."""

from typing import TYPE_CHECKING, ClassVar

from rich.text import Text
from textual import work
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import VerticalScroll

from campaigns.definition import presets
from campaigns.errors import InputError
from console.app.base.background import in_background
from console.app.base.contract import DraftOrigin
from console.app.base.dialogs import Confirm, Dialog, Pick, Prompt
from console.app.base.page import Page
from console.app.database import USER_ERRORS
from console.app.widgets.plain_text import PlainText
from console.display.level import level_flags, level_lines
from console.display.output import printable

if TYPE_CHECKING:
    from campaigns.definition.plan import Plan

_A_FILE = "a file…"
_STEPS_SHOWN = 10


async def level_radio(page: Page, radio: str) -> None:
    from campaigns.definition.lab import load_lab
    from campaigns.definition.overrides import Override
    from campaigns.operations.level import plan_to_level, what_is_sent

    app, values = page.app, {"radio": radio}
    if radio == "sim":
        raise InputError("There is nothing to level: the simulator has no gains.")
    options = [(name, presets.description(name)) for name in presets.names()]
    options.append((_A_FILE, "A campaign file of your own"))
    name = await app.push_screen_wait(Pick(f"Find the gains on {radio} for", options))
    origin: DraftOrigin = "file" if name == _A_FILE else "preset"
    if origin == "file":
        prompt = Prompt("Campaign file", "Its path. The right arrow completes it.", is_path=True)
        name = await app.push_screen_wait(prompt)
    if not name:
        return

    def read(campaign: str) -> "Plan":
        overrides = [Override(None, key, text) for key, text in values.items()]
        return plan_to_level(
            campaign, overrides, load_lab(app.lab_file, database=app.database.path)
        )

    try:
        plan = await in_background(read, name)
    except InputError as error:
        if "frequency_hz: " not in str(error):
            raise
        hint = printable(str(error).partition("frequency_hz: ")[2].partition(" (in the run")[0])
        if not (frequency := await app.push_screen_wait(Prompt("frequency_hz", hint))):
            return
        values["frequency_hz"] = frequency
        plan = await in_background(read, name)
    is_agreed = await app.push_screen_wait(Confirm(f"Send {what_is_sent(plan)}?"))
    if is_agreed and (found := await app.push_screen_wait(Levelling(plan))):
        app.open_draft(origin, name, values | found)


class Levelling(Dialog[dict[str, str]]):
    """Sends while it is open, until the gains are found. It returns the keys to set."""

    BINDINGS: ClassVar = [
        Binding("f,enter", "use", "Into the form", key_display="f"),
        Binding("escape,ctrl+c", "dismiss(None)", "Stop and go back", key_display="esc"),
    ]

    def __init__(self, plan: "Plan") -> None:
        super().__init__(f"Level {plan.name} on {plan.radio}")
        self._plan, self._steps = plan, list[str]()
        self._text = PlainText(Text("Opening the radio, then sending…", "bold yellow"))
        self._values: dict[str, str] = {}

    def contents(self) -> ComposeResult:
        yield VerticalScroll(self._text)

    def on_mount(self) -> None:
        self._search()

    @work
    async def _search(self) -> None:
        from campaigns.operations.level import level

        try:
            found = await level(self._plan, self._show_step)
        except USER_ERRORS as error:
            return self._text.show(Text(printable(error), "red"), layout=True)
        text = Text("\n".join(level_lines(found)))
        for warning in found.warnings:
            text.append(f"\nWarning: {printable(warning)}.", "yellow")
        self._text.show(text.append(f"\n{level_flags(found)}", "bold"), layout=True)
        self._values = found.set
        self.refresh_bindings()

    def _show_step(self, step: str) -> None:
        self._steps.append(step)
        text = Text.assemble(("Sending\n", "bold yellow"), "\n".join(self._steps[-_STEPS_SHOWN:]))
        self._text.show(text, layout=True)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action != "use" or bool(self._values)

    def action_use(self) -> None:
        self.dismiss(self._values)
