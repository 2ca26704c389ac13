"""JupyterLab's settings for `make lab`. The token and the loopback address stay as they are."""

from typing import Any

_WIDGET = "application/vnd.jupyter.widget-view+json"


def keep_pictures(model: dict[str, Any], **_: Any) -> None:
    """Save a slider panel as its picture, since a saved widget reopens as an error message."""
    if model["type"] == "notebook":
        for cell in model["content"]["cells"]:
            for output in cell.get("outputs", []):
                if "image/png" in output.get("data", {}):
                    output["data"].pop(_WIDGET, None)


c = get_config()  # noqa: F821 (Jupyter defines it when it loads this file)
# The whole checkout is served, since the notebooks link to docs/ and those pages to figures/.
c.LabApp.default_url = "/lab/tree/notebooks/00_index.ipynb"
# In a container the user is root.
c.ServerApp.allow_root = True
c.ContentsManager.pre_save_hook = keep_pictures
# An uploaded file travels as one message, and past the default of 10 MB it is dropped in silence.
c.ServerApp.tornado_settings = {"websocket_max_message_size": 250_000_000}
