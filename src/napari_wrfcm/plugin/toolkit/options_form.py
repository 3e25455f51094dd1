"""A form for a method's options, built from what the method declares."""

from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, LineEdit

from napari_wrfcm.methods.options import Option, parse_value
from napari_wrfcm.plugin.toolkit.controls import OptionalChoice, form, narrow, pass_wheel_on
from napari_wrfcm.plugin.toolkit.words import title_of
from napari_wrfcm.segmentation.registry import METHODS


class OptionsForm(Container[Any]):
    def __init__(self, method: ComboBox) -> None:
        super().__init__(labels=False)
        self.margins = (0, 0, 0, 0)
        self.fields = form()
        self._method, self._built_for = method, None

    @property
    def state(self) -> dict[str, Any]:
        """What the fields hold, as it was typed."""
        return {field.name: field.value for field in self.fields}

    def restore(self, state: dict[str, Any] | None) -> None:
        declared = METHODS[self._method.value].options()
        if self._built_for != self._method.value:
            self._built_for = self._method.value
            self.clear()
            self.fields = form(*(_field(*item) for item in declared.items()), columns=2)
            self.fields.changed.connect(self.changed.emit)
            self.append(self.fields)
            pass_wheel_on(self.fields.native)
        for field in self.fields:
            value = (state or {}).get(field.name, _as_typed(declared[field.name], None))
            if field.value != value:
                field.value = value

    def show_options(self, values: dict[str, Any]) -> None:
        declared = METHODS[self._method.value].options()
        with self.changed.blocked():
            self.restore({name: _as_typed(declared[name], x) for name, x in values.items()})
        self.changed.emit(self)

    def chosen(self) -> dict[str, Any]:
        """Return the options that differ from their defaults."""
        declared = METHODS[self._method.value].options()
        values = {
            field.name: parse_value(field.value) if isinstance(field, LineEdit) else field.value
            for field in self.fields
        }
        return {k: v for k, v in values.items() if v not in (None, declared[k].default)}


def _as_typed(option: Option, value: Any) -> Any:
    value = option.check("", value)
    if option.kind is bool or option.choices:
        return value
    numbers = value if isinstance(value, tuple) else (value,)
    return "" if value == option.default else ", ".join(map(str, numbers))


def _field(name: str, option: Option) -> Any:
    tooltip = f"{option.help} It is {option.allowed}.\nIn the paper or the library: {name}"
    about: dict[str, Any] = {"name": name, "label": title_of(name), "tooltip": tooltip}
    if option.kind is bool:
        return CheckBox(**about)
    if option.choices:
        automatic = [("auto", None)] if option.default is None else []
        choices = [*automatic, *((str(choice), choice) for choice in option.choices)]
        return narrow(OptionalChoice(choices=choices, **about))
    field = LineEdit(**about)
    field.native.setPlaceholderText("auto" if option.default is None else str(option.default))
    return field
