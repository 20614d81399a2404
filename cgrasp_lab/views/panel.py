"""A widget that carries its own still picture, and keeps the keys that are typed in it."""

import os
from base64 import b64encode
from typing import Any

from IPython.display import display_html
from ipywidgets import HTML, VBox

from cgrasp_lab.views.style import KEEP_KEYS, STILL


class Panel(VBox):  # type: ignore[misc]
    """JupyterLab shows the widget. A viewer without widgets, such as GitHub, shows `image` in its place."""

    image: Any

    def __init__(self, parts: list[Any], css_class: str, style: str = "") -> None:
        super().__init__([*parts, HTML(f"{KEEP_KEYS}{style}</style>")], _dom_classes=["cgrasp-panel", css_class])

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        bundle: dict[str, Any] = super()._repr_mimebundle_(**options)
        if png := b64encode(self.image.value).decode():
            if "JPY_SESSION_NAME" in os.environ:
                # JupyterLab prefers even a dead widget to a picture, so there the still is an output of its own.
                display_html(f'{STILL}<img alt="The panel" src="data:image/png;base64,{png}">', raw=True)
            else:
                bundle["image/png"] = png
        return bundle
