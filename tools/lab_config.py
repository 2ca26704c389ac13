"""JupyterLab's settings for `make lab`. The token and the loopback address stay as they are."""

from collections.abc import AsyncIterator
from os.path import splitext
from typing import Any

from jupyter_server.services.contents.largefilemanager import AsyncLargeFileManager

_WIDGET = "application/vnd.jupyter.widget-view+json"


class Contents(AsyncLargeFileManager):
    """Saves a panel as its picture, and reopens it as the panel for as long as its kernel runs.

    Without that kernel, a saved widget would reopen as an error message.
    """

    # By the kernel's process and the picture.
    _widgets: dict[tuple[int, int], Any] = {}

    async def save(self, model: dict[str, Any], path: str = "") -> Any:
        async for process, picture, data in self._pictures(model, path):
            widget = data.pop(_WIDGET, None)
            if widget and process:
                self._widgets[process, picture] = widget
        return await super().save(model, path)

    async def get(self, path: str, *arguments: Any, **options: Any) -> Any:
        model = await super().get(path, *arguments, **options)
        async for process, picture, data in self._pictures(model, path):
            if widget := self._widgets.get((process, picture)):
                data[_WIDGET] = widget
        return model

    async def _pictures(self, model: dict[str, Any], path: str) -> AsyncIterator[Any]:
        if model.get("type") != "notebook" or not model.get("content"):
            return
        process = await self._process(path)
        for cell in model["content"]["cells"]:
            for output in cell.get("outputs", []):
                if picture := output.get("data", {}).get("image/png"):
                    yield process, hash(picture), output["data"]

    async def _process(self, path: str) -> int:
        """That of the kernel of either half of a notebook pair, or 0. A restart changes it."""
        for session in await self.parent.session_manager.list_sessions():
            if splitext(session["path"])[0] == splitext(path.strip("/"))[0]:
                kernel = self.parent.kernel_manager.get_kernel(session["kernel"]["id"])
                return kernel.provisioner.pid
        return 0


c = get_config()  # noqa: F821 (Jupyter defines it when it loads this file)
# The whole checkout is served, since the notebooks link to docs/ and those pages to figures/.
c.LabApp.default_url = "/lab/tree/notebooks/00_index.ipynb"
# In a container the user is root.
c.ServerApp.allow_root = True
c.ServerApp.contents_manager_class = Contents
# An uploaded file travels as one message, and past the default of 10 MB it is dropped in silence.
c.ServerApp.tornado_settings = {"websocket_max_message_size": 250_000_000}
