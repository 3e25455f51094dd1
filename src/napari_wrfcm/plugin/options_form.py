"""A form for a method's options, built from what the method declares."""

from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, LineEdit

from napari_wrfcm.methods import METHODS
from napari_wrfcm.methods.options import Option, parse_value


class OptionsForm(Container[Any]):
    def __init__(self, method: str) -> None:
        super().__init__()
        self.margins = (0, 0, 0, 0)
        self.show_method(method, {})

    def show_method(self, method: str, values: dict[str, Any]) -> None:
        self._declared = METHODS[method].options()
        with self.changed.blocked():
            self.clear()
            for name, option in self._declared.items():
                field = _field(option, option.check(name, values.get(name)))
                field.name, field.label = name, name.replace("_", " ")
                field.tooltip = f"{option.help} It is {option.allowed}."
                self.append(field)
        self.changed.emit(self)

    def chosen(self) -> dict[str, Any]:
        """Return the options that differ from their defaults."""
        values = {
            field.name: parse_value(field.value) if isinstance(field, LineEdit) else field.value
            for field in self
        }
        return {k: v for k, v in values.items() if v not in (None, self._declared[k].default)}


def _field(option: Option, value: Any) -> Any:
    if option.kind is bool:
        return CheckBox(value=value)
    if option.choices:
        automatic = [("auto", None)] if option.default is None else []
        return ComboBox(choices=[*automatic, *((str(c), c) for c in option.choices)], value=value)
    numbers = value if isinstance(value, tuple) else (value,)
    field = LineEdit(value="" if value == option.default else ", ".join(map(str, numbers)))
    field.native.setPlaceholderText("auto" if option.default is None else str(option.default))
    return field
