"""A form for a method's options, built from what the method declares."""

from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, LineEdit

from napari_wrfcm.methods.options import Option, parse_value
from napari_wrfcm.plugin.toolkit.controls import form, narrow
from napari_wrfcm.segmentation.registry import METHODS


class OptionsForm(Container[Any]):
    def __init__(self) -> None:
        super().__init__(labels=False)
        self.margins = (0, 0, 0, 0)
        self.fields = form()
        self._declared: dict[str, Option] = {}

    def show_method(self, method: str, values: dict[str, Any]) -> None:
        self._declared = METHODS[method].options()
        fields = [_field(name, option, values.get(name)) for name, option in self._declared.items()]
        self.clear()
        self.fields = form(*fields, columns=2)
        self.fields.changed.connect(self.changed.emit)
        self.append(self.fields)
        self.changed.emit(self)

    def chosen(self) -> dict[str, Any]:
        """Return the options that differ from their defaults."""
        values = {
            field.name: parse_value(field.value) if isinstance(field, LineEdit) else field.value
            for field in self.fields
        }
        return {k: v for k, v in values.items() if v not in (None, self._declared[k].default)}


def _field(name: str, option: Option, value: Any) -> Any:
    value = option.check(name, value)
    about: dict[str, Any] = {"name": name, "tooltip": f"{option.help} It is {option.allowed}."}
    if option.kind is bool:
        return CheckBox(value=value, **about)
    if option.choices:
        automatic = [("auto", None)] if option.default is None else []
        choices = [*automatic, *((str(choice), choice) for choice in option.choices)]
        return narrow(ComboBox(choices=choices, value=value, **about))
    numbers = value if isinstance(value, tuple) else (value,)
    field = LineEdit(value="" if value == option.default else ", ".join(map(str, numbers)), **about)
    field.native.setPlaceholderText("auto" if option.default is None else str(option.default))
    return field
