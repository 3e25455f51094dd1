"""The choices that the panels share."""

from collections.abc import Hashable
from contextlib import suppress
from typing import Any

from magicgui.widgets import CheckBox, ComboBox
from napari.layers import Layer

from napari_wrfcm.io.settings import BRAIN, Settings, usual_color_space
from napari_wrfcm.plugin.layers import offers
from napari_wrfcm.plugin.layers.adapter import as_shown
from napari_wrfcm.plugin.layers.metadata import CORRECTIONS, IS_MRI
from napari_wrfcm.plugin.layers.seeing import bring_into_view
from napari_wrfcm.plugin.layers.source import Source
from napari_wrfcm.plugin.layers.strokes import strokes_of
from napari_wrfcm.plugin.toolkit.choosers import LayerBox, LayerList
from napari_wrfcm.plugin.toolkit.controls import ClassCount, Note, OptionalChoice
from napari_wrfcm.plugin.toolkit.options_form import OptionsForm
from napari_wrfcm.plugin.toolkit.panel import Panel
from napari_wrfcm.plugin.toolkit.words import title_of
from napari_wrfcm.plugin.widgets.fixed_classes import FixedClasses, KeepClasses
from napari_wrfcm.plugin.widgets.image_choices import ImageChoices, owners_of
from napari_wrfcm.segmentation.class_model import ClassModel
from napari_wrfcm.segmentation.registry import DEFAULT, METHODS

CLASSES, TISSUES = "Classes", "Brain tissues"
RNG = "rng"  # It has no control, and comes only from a parameter file.
PREVIEWING = "previewing"
PREVIEW_OFF = "Live preview was turned off, since it would cover the result."
IN_VIEW = ("in view", None)


class Inputs:
    """The mask, the seeds, the channels and the bias belong to an image, and come back with it."""

    def __init__(self, panel: Panel, *, shares_classes: bool = False) -> None:
        """With ``shares_classes``, images are treated as they are under Keep classes."""
        self._panel, layers = panel, panel.viewer.layers
        self.of = ImageChoices(panel.memory, layers, lambda: shares_classes or bool(self.fixed))

        def of_image(name: str, control: Any, default: Any = None) -> Any:
            return panel.keep(name, control, default, self.owners)

        self.keep_classes = KeepClasses(panel)
        self.image = panel.keep(
            "image", LayerBox(layers, "Image", "The layer to segment.", offers.as_image)
        )
        self.target = panel.keep(
            "target",
            ComboBox(
                choices=[CLASSES, TISSUES],
                tooltip="Classes: as many as you ask for, by brightness or colour.\n"
                "Brain tissues: CSF, grey and white matter in an MRI of a head. It needs no mask.",
            ),
        )
        self.classes = panel.keep("classes", ClassCount())
        tooltip = "The region to segment: non-zero pixels, or the shapes of a Shapes layer."
        self.mask = panel.keep(
            "mask",
            LayerBox(layers, "Mask", tooltip, offers.as_mask, optional=True),
            owners=lambda: self.of.mask_owners(self.layer),
        )
        tooltip = "Strokes that say what a class is: paint label 1 on class 1, and so on."
        self.seeds = of_image(
            "seeds", LayerBox(layers, "Seeds", tooltip, offers.as_labels, optional=True)
        )
        self.bias = of_image(
            "bias",
            CheckBox(
                text="Correct bias",
                tooltip="Even out the brightness, as MRI and uneven light need.",
            ),
            self._has_bias,
        )
        self.method = panel.keep(
            "method",
            ComboBox(label="Method", choices=list(METHODS), tooltip="wrfcm needs no tuning."),
        )
        self.color_space = of_image(
            "color_space",
            ComboBox(
                label="Colour space",
                choices=[("as stored", "native"), ("CIELAB", "lab")],
                tooltip="The default method needs no other. CIELAB suits the rest on photographs.",
            ),
            lambda: self.color_space_for([self.method.value]),
        )
        tooltip = "The layer's axis that holds channels."
        self.channel_axis = of_image(
            "channel_axis",
            OptionalChoice(label="Channel axis", choices=self._axes, tooltip=tooltip),
            lambda: self.layer and self.of.channel_axis(self.layer),
        )
        self.more_channels = of_image(
            "more_channels",
            LayerList(
                layers,
                "More channels",
                "Further layers to take as channels of the image, such as T2 and PD.",
                lambda layer: layer is not self.layer and offers.as_image(layer),
            ),
        )
        tooltip = "Find white-matter lesions. Add a FLAIR under More options > Input."
        self.find_lesions = panel.keep(
            "find lesions", CheckBox(text="Find lesions", tooltip=tooltip)
        )
        tooltip = "Lesions that were drawn. They are left out of the registration and the fit."
        self.lesions = of_image(
            "lesions", LayerBox(layers, "Lesions", tooltip, offers.as_mask, optional=True)
        )
        tooltip = "Go on with a scan that does not fit the atlas, or with unlike contrasts."
        self.force = of_image("force", CheckBox(text="Overrule a refusal", tooltip=tooltip))
        self.options = panel.keep(
            "options", OptionsForm(self.method), None, lambda: [self.method.value]
        )
        self.reminder = Note()

    @property
    def layer(self) -> Any:
        return self.image.value

    @property
    def layers(self) -> list[Layer]:
        chosen = self.layer, *self.more_channels.value, self.mask.value, self.seeds.value
        return [layer for layer in (*chosen, self.drawn_lesions) if layer is not None]

    @property
    def drawn_lesions(self) -> Any:
        return self.lesions.value if self.finds_brain else None

    @property
    def corrections(self) -> Layer | None:
        return strokes_of(self.layer, CORRECTIONS, self._panel.viewer.layers)

    @property
    def finds_brain(self) -> bool:
        return bool(self.target.value == TISSUES)

    @property
    def fixed(self) -> FixedClasses | None:
        return None if self.finds_brain else self.keep_classes.fixed

    @property
    def model(self) -> ClassModel | None:
        return fixed.model if (fixed := self.fixed) else None

    def owners(self) -> list[Hashable]:
        return owners_of(self.layer)

    def source(self) -> Source:
        if self.finds_brain:  # Its further contrasts may lie on other grids.
            return Source.of(self.layer)
        return Source.of(self.layer, self.more_channels.value, self.channel_axis.value)

    def color_space_for(self, methods: list[str]) -> str:
        """Return the user's choice, or else what the methods need."""
        memory, is_rgb = self._panel.memory, bool(self.layer and as_shown(self.layer).is_rgb)
        chosen = (memory.get(("color_space", owner)) for owner in self.owners())
        return next(filter(None, chosen), usual_color_space(methods, is_rgb=is_rgb))

    def settings(self) -> Settings:
        return Settings(
            method=self.method.value,
            n_classes=BRAIN if self.finds_brain else self.classes.n_classes,
            color_space=self.color_space.value,
            bias_correction=self.bias.value,
            channel_axis=self.channel_axis.value,
            rng=self._rng,
            options=self.options.chosen(),
            model=self.model,
            lesions=self.finds_brain and self.find_lesions.value,
        )

    def cache_key(self) -> tuple[object, ...]:
        """Return all that a result depends on. Unlike ``settings``, it cannot fail."""
        layers = self.layer, self.mask.value, self.seeds.value, *self.more_channels.value
        choices = self._choices(), self.options.state, self._rng, self.model
        of_brain = self.find_lesions.value, self.force.value
        return self._panel.fingerprints(*layers, self.drawn_lesions), *choices, *of_brain

    def class_key(self) -> tuple[object, ...]:
        """Return what decides which classes there are. An option or a mended mask hardly does."""
        layers, mask = (self.layer, self.seeds.value, *self.more_channels.value), self.mask.value
        choices = self._choices(), self.fixed is not None, self.options.state.get("features")
        return self._panel.fingerprints(*layers), mask and mask.unique_id, *choices

    def apply(self, settings: Settings, origin: str = "") -> None:
        """Set the controls. What the settings leave open follows from the image."""
        self._panel.memory[RNG, None] = settings.rng
        self._panel.memory.forget("bias", "color_space", "channel_axis", "options")
        self.target.value = TISSUES if settings.n_classes == BRAIN else CLASSES
        if not self.finds_brain:
            self.classes.value = 1 if isinstance(settings.n_classes, str) else settings.n_classes
        self.keep_classes.impose(settings.model, origin)
        self.method.value, self.find_lesions.value = settings.method, settings.lesions
        self.options.show_options(settings.options)
        for control, value in (
            (self.color_space, settings.color_space),
            (self.bias, settings.bias_correction),
        ):
            control.value = control.value if value is None else value
        if settings.channel_axis is not None and len(axes := self.channel_axis.choices[1:]):
            self.channel_axis.value = axes[settings.channel_axis % len(axes)]

    def arrange(self) -> None:
        """Lock what fixed classes or a brain decide, and list the choices that are out of sight."""
        axis, seeds, fixed = self.channel_axis.value, self.seeds.value, self.fixed
        self.classes.enabled = fixed is None
        self.channel_axis.enabled = not self.finds_brain
        self.color_space.enabled = fixed is None and not self.finds_brain
        if fixed:
            with self.classes.changed.blocked(), self.color_space.changed.blocked():
                self.classes.value = len(fixed.model.classes)
                self.color_space.value = fixed.model.color_space
        lender = self.of.mask_lender(self.layer)
        choices = [
            fixed and f"the classes of '{fixed.origin}'",
            f"the mask of '{lender.name}'" if lender and self.mask.value else "",
            axis is not None
            and f"channels on axis {axis}" + " (a guess)" * self.of.is_axis_guessed(self.layer),
            *(f"'{layer.name}' as a channel" for layer in self.more_channels.value),
            self.color_space.value == "lab" and "CIELAB",
            seeds is not None and f"seeds from '{seeds.name}'",
            self.drawn_lesions is not None and f"lesions from '{self.drawn_lesions.name}'",
            self.finds_brain and self.force.value and "any refusal overruled",
            self.method.value != DEFAULT and f"the method {self.method.value}",
            *(f"{title_of(name)} {value}" for name, value in self.options.chosen().items()),
        ]
        listed = ", ".join(choice for choice in choices if choice)
        self.reminder.say(listed and f"With {listed}.")

    def check(self) -> None:
        """Show an image that has just been chosen, in its own plane."""
        self.keep_classes.check()
        chosen = self.layer and (self.layer.unique_id, self.channel_axis.value)
        if chosen != self._panel.memory.get(IN_VIEW):
            self._panel.memory[IN_VIEW] = chosen
            bring_into_view(self._panel.viewer, self.layer)
            with suppress(ValueError):  # The controls do not fit the image, which Run will say.
                self.source().face_the_picture(self._panel.viewer.dims)

    def _choices(self) -> list[object]:
        controls = self.target, self.classes, self.bias, self.color_space, self.channel_axis
        return [control.value for control in (*controls, self.method)]

    def _has_bias(self) -> bool:
        if self.fixed:
            return self.fixed.model.bias_correction
        return self.finds_brain or bool(self.layer and self.layer.metadata.get(IS_MRI))

    @property
    def _rng(self) -> int:
        return int(self._panel.memory.get((RNG, None), Settings.rng))

    def _axes(self, _: Any) -> list[tuple[str, int | None]]:
        layer = self.layer
        sizes = layer.data.shape if layer and layer.ndim > 2 and not layer.rgb else ()
        return [("none", None), *((f"{a} (length {n})", a) for a, n in enumerate(sizes))]
