from typing import Annotated

import typer

from napari_wrfcm.cli.common import print_table
from napari_wrfcm.segmentation.registry import METHODS


def methods(
    name: Annotated[str | None, typer.Argument(help="A method whose options to list.")] = None,
) -> None:
    """List the methods, or one method's options."""
    from napari_wrfcm.segmentation.registry import configure

    if name is None:
        print_table(
            [{"method": key, "what it is": kind.summary()} for key, kind in METHODS.items()]
        )
        return
    method = configure(name, {})
    typer.echo(method.summary())
    print_table(
        [
            {
                "option": key,
                "default": "auto" if option.default is None else option.default,
                "meaning": f"{option.help} It is {option.allowed}.",
            }
            for key, option in method.options().items()
        ]
    )
